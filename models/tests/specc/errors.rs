//! Faults in the source, and runs that go wrong.

use crate::program::CONFIGURATIONS;
use crate::random::seeds;
use crate::{Folder, program, source};

const PRELUDE: &str = "interface I { void put(int); }; channel C implements I { void put(int x) {} void own(void) {} };
behavior B(in int i, out bit[8] o, I c) { void main(void) {} }; behavior S(in signal int s) { void main(void) {} };\n";

/// Each has `§` before the token that the caret must be under.
const FAULTS: &[(&str, &str)] = &[
    ("int f(void) { return 1 §}", "expected `;`, found `}`"),
    (
        "int f(void) { return §missing; }",
        "`missing` is not declared",
    ),
    ("int *p = §1.5;", "expected `int *`, found `double`"),
    (
        "struct s { int a; } v; int f(void) { return v.§b; }",
        "`struct s` has no field `b`",
    ),
    (
        "int f(int a) { return §f(1, 2); }",
        "this call has 2 arguments, but needs 1",
    ),
    ("int f(void) { goto §out; }", "there is no label `out`"),
    (
        "int a[2], b[3]; void f(void) { a = §b; }",
        "expected `int [2]`",
    ),
    (
        "bit[4] v; int f(void) { return v[§4:0]; }",
        "`bit[3:0]` has no bit 4",
    ),
    ("int x; float §x;", "`x` is declared with two types"),
    ("void f(void) { §malloc(1); }", "include <stdlib.h>"),
    ("import §\"nowhere\";", "cannot find `nowhere`"),
    ("#include §\"nowhere.h\"", "nowhere.h"),
    ("channel D implements §J { };", "unknown interface `J`"),
    ("behavior D(§J port) { };", "unknown type or interface `J`"),
    (
        "channel §D implements I { };",
        "`D` lacks the method `put` of `I`",
    ),
    ("behavior §D { };", "has no method `main`"),
    (
        "behavior D(in int i) { void main(void) { §i = 1; } };",
        "`i` is an `in` port",
    ),
    (
        "behavior D(in event e) { void main(void) { notify §e; } };",
        "cannot be notified",
    ),
    (
        "behavior D { int x; void main(void) { wait §x; } };",
        "expected an event or a signal",
    ),
    (
        "behavior D { C c; void main(void) { c.§own(); } };",
        "private",
    ),
    (
        "behavior D { C c; B §b(1, c); };",
        "`B` has 3 ports, but 2 are mapped",
    ),
    (
        "behavior D { C c; bit[7] v; B b(1, §v, c); };",
        "the port `o` is `bit[7:0]`, but is mapped to `bit[6:0]`",
    ),
    (
        "behavior D { C c; B b(1, §2, c); };",
        "must be mapped to a variable",
    ),
    (
        "behavior D(in bit[8] v) { C c; B b(1, §v, c); };",
        "cannot be mapped to the `in` port `v`",
    ),
    (
        "behavior D { int v; B b(1, , §v); };",
        "expected `I`, found `int`",
    ),
    (
        "behavior D { int v; S s(§v); };",
        "is a signal, but `v` is not",
    ),
    (
        "behavior D { S s(1); void main(void) { par { s; §s; } } };",
        "in parallel with itself",
    ),
    (
        "behavior D { S s(1); void main(void) { fsm { s: goto §t; } } };",
        "there is no state `t`",
    ),
    (
        "int absent(void); int main(void) { return §absent(); }",
        "`absent` is defined nowhere",
    ),
];

#[test]
fn a_fault_is_shown_with_its_line_and_a_caret() {
    for (line, cause) in FAULTS {
        let (column, line) = (line.find('§').unwrap(), line.replace('§', ""));
        let ended = Folder::design(format!("{PRELUDE}{line}\n")).call("run specc top.sc");
        ended.refuses(cause);
        ended.refuses(&format!(
            "--> top.sc:3:{}\n  |\n3 | {line}\n  | {}^",
            column + 1,
            " ".repeat(column)
        ));
    }
}

#[test]
fn a_fault_names_the_includes_and_imports_that_lead_to_it() {
    let folder = Folder::with(&[
        ("top.sc", "\nimport \"sub/part\";"),
        ("sub/part.sc", "#include \"bad.h\""),
        ("sub/bad.h", "\n\nint x = y;"),
    ]);
    let ended = folder.call("run specc top.sc");
    for part in [
        "--> sub/bad.h:3:9",
        "included from sub/part.sc:1",
        "imported from top.sc:2",
    ] {
        ended.refuses(part);
    }
}

#[test]
fn what_is_past_a_limit_is_refused() {
    let deep =
        |open: &str, close: &str| format!("{}1{}", open.repeat(50_000), close.repeat(50_000));
    let doubling = String::from_iter((1..40).map(|n| {
        format!(
            "behavior B{n} {{ B{0} a, b; void main(void) {{}} }};",
            n - 1
        )
    }));
    for (text, cause) in [
        (format!("int x = {};", deep("(", ")")), "limit of 1000"),
        (format!("int x = {};", deep("1 + ", "")), "limit of 1000"),
        (format!("int x = {};", deep("{", "}")), "limit of 1000"),
        (
            format!("void f(void) {{ {}; }}", deep("if (1) ", "")),
            "limit of 1000",
        ),
        (format!("int {}x;", "*".repeat(50_000)), "limit of 1000"),
        ("bit[2000000] x;".into(), "at most 1048576 bits"),
        ("char x[1l << 50];".into(), "limit of 1 TiB"),
        (
            format!(
                "behavior B0 {{ void main(void) {{}} }}; {doubling} behavior Main {{ B39 b; void main(void) {{}} }};"
            ),
            "limit of 1 TiB",
        ),
        ("#include \"top.sc\"".into(), "nested"),
        (
            String::new(),
            "neither a behavior `Main` nor a function `main`",
        ),
    ] {
        Folder::design(text).call("run specc top.sc").refuses(cause);
    }
    let nearly = format!(
        "int main(void) {{ int x = 0; return {}x; }}",
        "x + ".repeat(900)
    );
    assert_eq!(Folder::design(nearly).call("run specc top.sc").text(), "");
    Folder::design("")
        .call("run specc .")
        .refuses("must be a file");
    Folder::design("")
        .call("run specc absent.sc")
        .refuses("absent.sc: No such file");
}

#[test]
fn a_run_that_goes_wrong_names_the_instance_and_line_and_keeps_its_output() {
    for (code, status, cause) in [
        (
            "wait e;",
            1,
            "Main.child waits for Main.child.e since time 3, at top.sc:8",
        ),
        (
            "q.receive(&n, 1);",
            1,
            "Main.child waits for Main.child.q.sent since time 3, at top.sc:8",
        ),
        (
            "do { a: waitfor 2; b: ; } timing { range(a; b; 3; ); }",
            1,
            "Main.child violated the range at top.sc:8",
        ),
        ("waitfor -1;", 1, "at top.sc:8, which ends past 64 bits"),
        (
            "assert(n == 1);",
            134,
            "Main.child failed the assertion `n == 1` at top.sc:8",
        ),
        (
            "n = deep(1);",
            139,
            "KiB (--stack-size sets it) at top.sc:4",
        ),
        ("nap();", 139, "Main.child has overflowed its stack"),
        (
            "*(int *)(long)n = 1;",
            139,
            "Main.child has used a bad pointer at top.sc:8",
        ),
    ] {
        let folder = Folder::design(format!(
            "#include <assert.h>\n#include <stdio.h>\nimport \"c_queue\";
            int deep(int n) {{ volatile char pad[999]; pad[0] = n; return n ? deep(n + 1) + pad[0] : 0; }}
            void nap(void) {{ volatile char pad[999]; waitfor 1; nap(); pad[0] = 1; }}
            behavior Child {{ event e; volatile int n; c_queue q(1); void main(void) {{ waitfor 3;
            printf(\"before\"); fputs(\"kept\", fopen(\"file\", \"w\"));\n{code}\n}} }};
            behavior Main {{ Child child; void main(void) {{ par {{ child; }} }} }};"
        ));
        for configuration in [CONFIGURATIONS[0], CONFIGURATIONS[3], CONFIGURATIONS[5]] {
            let ended = folder.call(&format!("run specc top.sc {configuration}"));
            ended.fails(status, cause);
            assert_eq!((&*ended.out, &*folder.read("file")), ("before", "kept"));
        }
    }
}

#[test]
fn a_missing_c_compiler_and_a_cache_that_others_can_write_are_refused() {
    let folder = Folder::design("int main(void) { return 0; }");
    program::run(folder.command("run specc top.sc").env("CC", "no-such-cc"))
        .refuses("`no-such-cc` does not run");
    folder
        .shell("mkdir -m 777 hybridsim && XDG_CACHE_HOME=$PWD $H run specc top.sc")
        .refuses("others can write");
}

/// Each is either built, or refused in our own words.
#[test]
fn damaged_programs_never_reach_the_c_compiler_broken() {
    let names = [
        "bits",
        "ports",
        "registers",
        "signals",
        "exceptions",
        "pipe",
        "interfaces",
        "timing",
    ];
    for (seed, mut random) in seeds(40) {
        let text = std::fs::read_to_string(source(&format!(
            "tests/specc/programs/{}.sc",
            random.pick(&names)
        )))
        .unwrap();
        let mut words = Vec::from_iter(text.split_inclusive([' ', '(', ')', ';', '[', ']']));
        let (at, other) = (random.below(words.len()), random.below(words.len()));
        words[at] = words[other];
        let ended = Folder::design(words.concat()).call("scc top -G");
        assert!(
            matches!(ended.status, Some(0 | 10)) && !ended.err.contains("sc_"),
            "seed {seed}: {ended:?}"
        );
    }
}
