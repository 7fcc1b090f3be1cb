//! `run`, `compare` and `scc`: files, streams and options.

use serde_json::Value;

use crate::{Folder, program};

const HELLO: &str = "#include <stdio.h>\nint main(int argc, char **argv) { printf(\"%s %d\", argv[argc - 1], N); return 3; }";

#[test]
fn output_status_and_arguments_are_the_programs_own() {
    let folder = Folder::design(HELLO);
    let ended = folder.call("run specc top.sc -D N=5 -- a --json");
    assert_eq!((ended.status, &*ended.out), (Some(3), "--json 5"));
    assert!(ended.err.starts_with("specc on hybrid/ooo"), "{ended:?}");
    let ended = folder.call("run specc top.sc -DN=6 --json");
    let (text, json) = ended.out.split_once('\n').unwrap();
    let json: Value = serde_json::from_str(json).unwrap();
    assert_eq!(
        (text, &json["results"]["status"], ended.status),
        ("top.sc 6", &3.into(), Some(3))
    );
    folder
        .call("run specc top.sc -DN=1 --hosts 2")
        .refuses("share memory");
    let paced = folder.call("run specc top.sc -DN=1 --pace 1");
    paced.refuses("keeps its own time");
}

#[test]
fn compare_gives_each_run_fresh_globals_and_the_same_input() {
    let folder = Folder::design(
        "#include <stdio.h>\n#include <stdlib.h>\nint runs;
        int main(void) { static int n; char line[9]; printf(\"%d %d %d %s\", runs++, n++, rand(), gets(line)); }",
    );
    assert!(
        folder
            .shell("printf 'one\\ntwo\\n' | $H compare specc top.sc")
            .text()
            .contains("hybrid/ooo")
    );
    assert!(
        folder
            .shell("echo one | $H run specc top.sc")
            .text()
            .ends_with(" one")
    );
    folder.write("top.sc", "#include <stdio.h>\nint main(void) { FILE *f = fopen(\"log\", \"a\"); fputc(0, f); printf(\"%ld\", ftell(f)); }");
    folder
        .call("compare specc top.sc")
        .fails(1, "the results differ");
}

#[test]
fn without_a_file_the_example_runs() {
    let folder = Folder::design("");
    assert!(
        folder
            .call("compare specc -D WIDTH=8 --repeats 1")
            .text()
            .contains("posix/sync")
    );
}

#[test]
fn until_and_an_interrupt_end_a_run_with_its_output() {
    let folder = Folder::design(
        "#include <stdio.h>\nint main(void) { for (int n = 0;; n++) { if (n < 4) printf(\"%d\", n); if (n == 9) fclose(fopen(\"on\", \"w\")); waitfor 10; } }",
    );
    assert_eq!(folder.call("run specc top.sc --until 20ps").text(), "012");
    let ended = folder
        .shell("$H run specc top.sc & until [ -e on ]; do sleep 0.02; done; kill $!; wait $!");
    ended.fails(143, "interrupted at");
    assert_eq!(ended.out, "0123");
}

#[test]
fn imports_come_once_bring_no_macros_and_merge_their_headers() {
    let header = "#include <stdlib.h>\ntypedef struct { int x; } T; enum { K = 4 }; static int twice(int x) { return 2 * x; }\n#define HIDDEN\n";
    let folder = Folder::with(&[
        ("include/common.h", header),
        ("sub/a.sc", "#include <common.h>\nimport \"b\"; T a = {K};"),
        (
            "elsewhere/b.sc",
            "#include <common.h>\nimport \"../sub/a.sc\"; T b = {1};",
        ),
        (
            "top.sc",
            "import \"sub/a\"; import \"b\";\n#ifdef HIDDEN\n#error\n#endif\nint main(void) { return twice(a.x + b.x); }",
        ),
    ]);
    assert_eq!(
        folder
            .call("run specc top.sc -I include --import-path elsewhere")
            .status,
        Some(10)
    );
}

#[test]
fn files_work_as_people_save_them() {
    let folder = Folder::design("");
    folder.write(
        "it's \"a\" dir/\u{e9} part.sc",
        b"\xef\xbb\xbf/* \xe9 */\r\n#define TWO \\\r\n 2\r\nint two = TWO; // end",
    );
    folder.write("it's \"a\" dir/-top.sc", b"\xef\xbb\xbfimport \"\xc3\xa9 part\";\r\nint main(void) { return two + (unsigned char)\"\xe9\"[0]; }");
    let ended = program::run(folder.command("run specc").arg("it's \"a\" dir/-top.sc"));
    assert_eq!(ended.status, Some(2 + 0xe9), "{ended:?}");
    folder.write(
        "top.sc",
        b"\xef\xbb\xbfint x; /* \xe9 */\r\nchar *s = \"\xe9\" + y;\r\n",
    );
    folder
        .call("run specc top.sc")
        .refuses("2 | char *s = \"\u{e9}\" + y;\n  |                 ^");
}

#[test]
fn linked_c_shares_variables_and_ends_the_run_in_order() {
    let folder = Folder::with(&[
        ("top.sc", "int level = 4; void error(const char *, ...); int main(void) { waitfor 1; error(\"at %d\", 1); }"),
        ("error.c", "#include <stdarg.h>\n#include <stdio.h>\n#include <stdlib.h>\nextern int level;
          void error(const char *f, ...) { va_list l; va_start(l, f); vfprintf(stdout, f, l); exit(level); }"),
    ]);
    for line in [
        "$H run specc top.sc --link error.c",
        "cc -c error.c && $H scc top -xl error.o && rm error.o && ./top",
        "cc -fPIC -c error.c && ar rc libe.a error.o && $H scc top -xl '-L. -le' && ./top",
    ] {
        let ended = folder.shell(line);
        assert_eq!((ended.status, &*ended.out), (Some(4), "at 1"), "{ended:?}");
    }
}

#[test]
fn the_cache_follows_the_content() {
    let folder = Folder::with(&[
        ("top.sc", "int f(void); int main(void) { return f(); }"),
        ("f.c", "#include \"f.h\""),
    ]);
    let entries = |value| {
        folder.write("f.h", format!("int f(void) {{ return {value}; }}"));
        assert_eq!(
            folder
                .shell("XDG_CACHE_HOME=$PWD $H run specc top.sc --link f.c")
                .status,
            Some(value)
        );
        std::fs::read_dir(folder.path("hybridsim")).unwrap().count()
    };
    let first = entries(3);
    assert_eq!(
        [entries(3), entries(4), entries(3)],
        [first, first + 1, first + 1]
    );
}

#[test]
fn scc_leaves_an_executable_by_any_steps() {
    let folder = Folder::with(&[("top.sc", "import \"part\";"), ("part.sc", HELLO)]);
    for steps in [
        "$H scc top -vv -ww -g -O -DN=1",
        "$H scc top -sc2sir -D N=1 && $H scc top -sir2out",
        "$H scc top -sc2cch -DN=1 && $H scc top -cc2o && $H scc top -o2out",
        "$H scc part -sc2sir -DN=1 -o lib.sir && mkdir lib && mv lib.sir lib/part.sir && rm part.sc && $H scc x -i top.sc -P lib -o top",
    ] {
        let ended = folder.shell(&format!("rm -f top; {steps} && cd / && $OLDPWD/top -x"));
        assert_eq!(
            (ended.status, &*ended.out, &*ended.err),
            (Some(3), "-x 1", ""),
            "{steps}"
        );
    }
    folder
        .shell("HYBRIDSIM_OPTIONS='--workers 0' ./top")
        .refuses("workers");
    folder
        .shell("head -c 2000 top > cut && sh cut")
        .refuses("damaged");
    folder
        .call("scc top -P lib -Tvcds")
        .fails(0, "`-Tvcds` is not supported");
    folder
        .call("scc top -P lib -O2")
        .fails(0, "`-O2` is not supported");
    folder
        .call("scc top -sir2sc")
        .fails(10, "`-sir2sc` is not supported");
    folder
        .call("scc top -o top.sc")
        .fails(10, "would replace the input");
    folder.call("scc top").fails(10, "cannot find `part`");
}
