//! Generated concurrent designs: one result everywhere, no race reported unless one is planted.

use std::fmt::Write;

use serde_json::Value;

use crate::random::{Random, seeds};
use crate::{Folder, program, run_everywhere};

const STAGES: usize = 4;

const HEAD: &str = r#"#include <sim.sh>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
import "c_queue"; import "c_double_handshake"; import "c_mutex";
typedef unsigned long Word;
Word mix(Word x, int rounds) { do x = (x ^ x >> 31) * 0x9e3779b97f4a7c15ul + 1; while (rounds--); return x; }
void fill(Word *to, int count, Word x) { while (count--) *to++ += x = mix(x, 3); }
interface Log { Word add(Word x); };
channel Ledger implements Log { Word sum; Word add(Word x) { return sum = mix(sum + x, 0); } };
behavior Half(in const int first, in Word x, Word cells[8]) {
    void main(void) { for (int i = first; i < first + 4; i++) cells[i] = mix(cells[i] + x, 200); waitfor first; }
};
Word total, slots[4], victim, *alias = &victim;
Word *heap;
"#;

/// A step of stage `n`. What it shares, it shares through a channel, a signal or a lock, or in a
/// time slot of its own.
fn step(random: &mut Random, n: usize, is_racy: bool) -> String {
    let (number, other) = (random.below(9), random.below(STAGES));
    match random.below(if is_racy { 16 } else { 12 }) {
        0 => format!("x = mix(x, {});", random.pick(&[1, 300, 20_000])),
        1 => format!("waitfor {number};"),
        2 => format!("waitfor x % {};", number + 1),
        3 => format!("printf(\"{n} %llu:%llu %lx\\n\", now(), delta(), x);"),
        4 => "x += ledger.add(x);".into(),
        5 => format!(
            "lock.acquire(); total = mix(total + x, 9); waitfor {}; x += total; lock.release();",
            number % 3
        ),
        6 => "par { low; high; } x += cells[x % 8];".into(),
        7 => "fill(own, 16, x); x += own[x % 16];".into(),
        8 => format!(
            "waitfor {STAGES} - (now() + {n}) % {STAGES}; slots[{other}] += x; x ^= slots[x % 4];"
        ),
        9 => "wire = x; x += wire;".into(),
        10 => "if (x & 1) { notify ping; wait ping; }".into(),
        11 => format!(
            "if (x % 3 == 0) {{ {} }} else {{ {} }}",
            step(random, n, is_racy),
            step(random, n, is_racy)
        ),
        12 => "x += victim; *alias = x;".into(),
        13 => format!("fill(heap + {number}, 4, x); x += heap[{other}];"),
        14 => format!("for (int i = {number}; i < 12; i++) x += heap[i]++;"),
        _ => "x += rand();".into(),
    }
}

/// Stages in a chain, of which two begin with the statements in `planted`.
fn design(random: &mut Random, is_racy: bool, planted: [(usize, &str); 2]) -> String {
    let mut text = HEAD.to_owned();
    for n in 0..STAGES {
        _ = writeln!(
            text,
            "behavior Stage{n}(i_receiver from, i_sender to, Log ledger, i_semaphore lock, signal Word wire, event ping, Word port) {{"
        );
        text += "Word x, cells[8]; Half low(0, x, cells), high(4, x, cells);\nvoid main(void) { Word *own = calloc(16, sizeof(Word));\n";
        planted
            .iter()
            .filter(|(stage, _)| *stage == n)
            .for_each(|(_, code)| _ = writeln!(text, "waitfor 1; {code} // planted"));
        text += "for (Word item = 0; item < 12; item++) {\n";
        text += if n == 0 {
            "x += item;\n"
        } else {
            "from.receive(&x, sizeof x);\n"
        };
        (0..2 + random.below(5)).for_each(|_| _ = writeln!(text, "{}", step(random, n, is_racy)));
        text += if n + 1 == STAGES {
            "printf(\"%lx\\n\", x);\n"
        } else {
            "to.send(&x, sizeof x);\n"
        };
        text += "} free(own); } };\n";
    }
    text +=
        "behavior Main { Ledger ledger; c_mutex lock; signal Word wire; event ping; Word member;\n";
    (0..STAGES).for_each(|n| {
        _ = writeln!(
            text,
            "{};",
            random.pick(&[
                format!("c_queue link{n}(24)"),
                format!("c_double_handshake link{n}")
            ])
        )
    });
    (0..STAGES).for_each(|n| {
        _ = writeln!(
            text,
            "Stage{n} s{n}(link{n}, link{}, ledger, lock, wire, ping, member);",
            (n + 1) % STAGES
        )
    });
    let order = random.pick(&["s0; s1; s2; s3;", "s3; s2; s1; s0;", "s2; s0; s3; s1;"]);
    text + &format!(
        "void main(void) {{ heap = calloc(16, sizeof(Word)); par {{ {order} }} printf(\"%lx %llu\\n\", total, now()); }} }};\n"
    )
}

fn races(folder: &Folder) -> (Option<i32>, Vec<Value>) {
    let ended = folder.call("run specc top.sc --races --json");
    let json: Value = serde_json::from_str(ended.out.lines().last().expect(&ended.err)).unwrap();
    (ended.status, json["races"].as_array().unwrap().clone())
}

/// The kernel moves processes between workers at random, too.
fn check_one_result(folder: &Folder, seed: u64) {
    let wanted = run_everywhere(&folder.path("top.sc"), "").text();
    let mut shuffled = folder.command("run specc top.sc --workers 3 --grain 0s");
    assert_eq!(
        program::run(shuffled.env("HYBRIDSIM_SHUFFLE", seed.to_string())).text(),
        wanted,
        "seed {seed}"
    );
}

#[test]
fn race_free_designs_give_one_result_and_no_report() {
    for (seed, mut random) in seeds(6) {
        let folder = Folder::design(design(&mut random, false, [(STAGES, ""); 2]));
        check_one_result(&folder, seed);
        assert_eq!(races(&folder), (Some(0), Vec::new()), "seed {seed}");
    }
}

#[test]
fn racy_designs_give_one_result_too() {
    for (seed, mut random) in seeds(6) {
        check_one_result(
            &Folder::design(design(&mut random, true, [(STAGES, ""); 2])),
            seed,
        );
    }
}

#[test]
fn a_planted_race_is_named() {
    let plants = [
        ("victim", "victim = 1;", "x = victim;"),
        ("victim", "*alias += 1;", "victim = 2;"),
        ("Main.member", "port = 1;", "x = port;"),
        ("heap@", "memset(heap + 2, 1, 9);", "x = heap[3];"),
    ];
    for (seed, mut random) in seeds(4) {
        let (variable, write, other) = plants[seed as usize % plants.len()];
        let first = 1 + random.below(STAGES - 2);
        let text = design(&mut random, false, [(first, write), (first + 1, other)]);
        let lines = Vec::from_iter(
            text.lines()
                .zip(1..)
                .filter(|(line, _)| line.ends_with("// planted"))
                .map(|(_, number)| number),
        );
        let (status, races) = races(&Folder::design(&text));
        assert!(status == Some(1) && !races.is_empty(), "seed {seed}");
        for race in races {
            assert!(
                race["variable"].as_str().unwrap().starts_with(variable),
                "{race}"
            );
            assert_eq!(race["first"], serde_json::json!({"time": 1, "delta": 0}));
            let side = |access: &Value| {
                (
                    access["process"].as_str().unwrap().to_owned(),
                    access["location"]["line"].as_u64().unwrap(),
                )
            };
            let mut sides = Vec::from_iter(race["accesses"].as_array().unwrap().iter().map(side));
            sides.sort();
            assert_eq!(
                sides,
                [0, 1].map(|n| (format!("Main.s{}", first + n), lines[n])),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn strings_race_only_in_the_bytes_that_the_library_touches() {
    for (one, other, is_race) in [
        ("strcat(s, \"d\");", "c = s[1];", false),
        ("strcat(s, \"d\");", "c = s[4];", true),
        ("strcat(s, \"d\");", "s[0] = 'x';", true),
        ("strncat(s, t, 1);", "t[2] = 'x';", false),
        ("strncat(s, t, 1);", "c = s[3];", true),
        ("strncpy(s, t, 8);", "t[1] = 'x';", true),
        ("strncpy(s, t, 8);", "t[5] = 'x';", false),
    ] {
        let (_, races) = races(&Folder::design(format!(
            "#include <string.h>
            char s[9] = \"abc\", t[9] = \"def\", c;
            behavior A {{ void main(void) {{ {one} }} }};
            behavior B {{ void main(void) {{ {other} }} }};
            behavior Main {{ A a; B b; int main(void) {{ par {{ a; b; }} return 0; }} }};"
        )));
        assert_eq!(!races.is_empty(), is_race, "{one} beside {other}");
    }
}
