//! A C program prints the same through our compiler as through the system's.

use std::fmt::Write;

use crate::random::{Random, seeds};
use crate::{Folder, source};

#[track_caller]
fn compare_with_cc(text: &str) {
    let folder = Folder::design(text);
    let wanted = folder
        .shell("${CC:-cc} -x c -std=gnu99 -w -fwrapv -ffp-contract=off top.sc -lm && ./a.out")
        .text();
    assert!(wanted.lines().count() > 10);
    assert_eq!(folder.call("run specc top.sc").text(), wanted, "{text}");
}

#[test]
fn the_corners_of_c_are_as_in_cc() {
    compare_with_cc(&std::fs::read_to_string(source("tests/specc/plain.c")).unwrap());
}

const TYPES: &[&str] = &[
    "char",
    "signed char",
    "unsigned char",
    "short",
    "unsigned short",
    "int",
    "unsigned",
    "long",
    "unsigned long",
    "long long",
    "unsigned long long",
    "_Bool",
];
const PLACES: &[&str] = &[
    "v0",
    "v1",
    "v2",
    "v3",
    "v4",
    "v5",
    "s.narrow",
    "s.wide",
    "s.sign",
    "p->whole",
    "p->list[v0 & 3]",
    "*(s.list + (v1 & 3))",
    "u.bytes[v2 & 7]",
    "u.all",
    "grid[v3 & 1][v4 & 1]",
];

/// An integer expression without side effects, whose value C defines.
fn expression(random: &mut Random, depth: u32) -> String {
    if depth == 0 {
        let number = random.next() >> random.below(64).max(1);
        return match random.below(5) {
            0 => format!("{number}{}", random.pick(&["", "u", "l", "ull"])),
            1 => format!("{number:#x}"),
            _ => random.pick(PLACES).to_owned(),
        };
    }
    let [a, b, c] = [1, 1, depth].map(|less| expression(random, depth - less));
    match random.below(12) {
        0 => format!("({})({a})", random.pick(TYPES)),
        1 => format!("{} ({a})", random.pick(&["-", "~", "!", "+"])),
        2 => format!("({a} ? {b} : {c})"),
        3 => format!("({a}) {} ((({b}) & 127) + 1)", random.pick(&["/", "%"])),
        4 => format!("(({a}) {} (({b}) & 31))", random.pick(&["<<", ">>"])),
        5 => format!("sizeof(0 + {a})"),
        6 => format!(
            "(long)((short)({a}) * {} + (char)({b}))",
            random.pick(&["0.37", "1.5f", "2.25L"])
        ),
        7 => format!("mix({a}, {b})"),
        _ => format!(
            "{a} {} {b}",
            random.pick(&[
                "+", "-", "*", "&", "|", "^", "<", ">=", "==", "!=", "&&", "||"
            ])
        ),
    }
}

fn statement(random: &mut Random, depth: u32) -> String {
    let (place, value) = (random.pick(PLACES), expression(random, 3));
    let mut inner = || statement(random, depth.saturating_sub(1));
    match value.len() % if depth == 0 { 3 } else { 8 } {
        0 => format!("show({place} = {value});"),
        1 => format!(
            "show({place} {}= {value});",
            random.pick(&["+", "-", "*", "&", "|", "^"])
        ),
        2 => format!(
            "show({});",
            random.pick(&[format!("({place})++"), format!("--{place}"), value])
        ),
        3 => format!("if ({value}) {} else {}", inner(), inner()),
        4 => format!(
            "for (int i = 0; i < 3; i++) {{ {} if ({value}) continue; {} }}",
            inner(),
            inner()
        ),
        5 => format!(
            "switch (({value}) & 3) {{ case 0: {} case 1: {} break; default: {} }}",
            inner(),
            inner(),
            inner()
        ),
        6 => format!(
            "do {{ {} if ({value}) break; {} }} while (0);",
            inner(),
            inner()
        ),
        _ => format!("{{ struct record copy = s; {} s = copy; }}", inner()),
    }
}

#[test]
fn generated_programs_print_what_they_do_in_cc() {
    for (_, mut random) in seeds(4) {
        let mut text = String::from("int printf(const char *, ...);\n");
        let mut ty = || random.pick(TYPES);
        (0..6).for_each(|n| _ = writeln!(text, "{} v{n} = {};", ty(), 77 * n - 100));
        _ = writeln!(
            text,
            "struct record {{ unsigned narrow : 5, wide : 32; int sign : 11; {} whole; {} list[4]; }} s, *p = &s;",
            ty(),
            ty()
        );
        _ = writeln!(
            text,
            "union {{ long all; unsigned char bytes[8]; }} u; {} grid[2][2] = {{1, 2, 3}};",
            ty()
        );
        _ = writeln!(
            text,
            "{} mix({} a, {} b) {{ return a * 31 + b; }}",
            ty(),
            ty(),
            ty()
        );
        text += "void show(long long value) { printf(\"%lld\\n\", value); }\nint main(void) {\n";
        (0..60).for_each(|_| _ = writeln!(text, "{}", statement(&mut random, 2)));
        compare_with_cc(&(text + "return 0; }\n"));
    }
}
