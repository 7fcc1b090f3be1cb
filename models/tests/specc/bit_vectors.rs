//! Generated expressions on bit vectors, against a model in big integers.

use std::fmt::Write;

use num_bigint::BigInt;

use crate::Folder;
use crate::random::{Random, seeds};

const WIDTHS: &[usize] = &[1, 2, 7, 8, 31, 32, 33, 63, 64, 65, 100, 127, 128, 129, 200];

#[derive(Clone)]
struct Bits {
    text: String,
    width: usize,
    signed: bool,
    value: BigInt,
}

fn power(exponent: usize) -> BigInt {
    BigInt::from(1) << exponent
}

impl Bits {
    fn new(text: String, (width, signed): (usize, bool), value: BigInt) -> Self {
        let value: BigInt = value & (power(width) - 1);
        let value = if signed && value.bit(width as u64 - 1) {
            value - power(width)
        } else {
            value
        };
        Self {
            text,
            width,
            signed,
            value,
        }
    }

    fn shape(&self) -> (usize, bool) {
        (self.width, self.signed)
    }

    fn unsigned(&self) -> BigInt {
        &self.value & (power(self.width) - 1)
    }
}

fn name((width, signed): (usize, bool)) -> String {
    format!("{}bit[{width}]", if signed { "" } else { "unsigned " })
}

fn shape(random: &mut Random) -> (usize, bool) {
    (random.pick(WIDTHS), random.below(2) == 0)
}

fn literal(random: &mut Random, (width, signed): (usize, bool)) -> Bits {
    let ones = random.pick(&[0, 1, 4, 4, 4, 7, 8]);
    let digits =
        String::from_iter((0..width).map(|_| if random.below(8) < ones { '1' } else { '0' }));
    let value = BigInt::parse_bytes(digits.as_bytes(), 2).unwrap();
    Bits::new(
        format!("{digits}{}", if signed { "b" } else { "ub" }),
        (width, signed),
        value,
    )
}

/// The bounds of a slice, and the positions of its bits from the least significant on.
fn slice(random: &mut Random, width: usize) -> (String, Vec<u64>) {
    let (left, right) = (random.below(width) as u64, random.below(width) as u64);
    let positions = if left >= right {
        (right..=left).collect()
    } else {
        (left..=right).rev().collect()
    };
    (format!("[{left}:{right}]"), positions)
}

fn expression(random: &mut Random, variables: &[Bits], depth: u32) -> Bits {
    if depth == 0 {
        let shape = shape(random);
        return if random.below(4) == 0 {
            literal(random, shape)
        } else {
            random.pick(variables)
        };
    }
    let [a, b] = [(); 2].map(|()| expression(random, variables, depth - 1));
    let common = if a.width == b.width {
        (a.width, a.signed && b.signed)
    } else {
        a.shape().max(b.shape())
    };
    let [x, y] =
        [&a, &b].map(|operand| Bits::new(String::new(), common, operand.value.clone()).value);
    let binary =
        |op: &str, shape, value| Bits::new(format!("({} {op} {})", a.text, b.text), shape, value);
    let count = random.below(a.width + 70);
    match random.below(17) {
        0 => binary("+", common, x + y),
        1 => binary("-", common, x - y),
        2 => binary("*", common, x * y),
        3 if y != BigInt::ZERO => binary("/", common, x / y),
        4 if y != BigInt::ZERO => binary("%", common, x % y),
        5 => binary("&", common, x & y),
        6 => binary("|", common, x | y),
        7 => binary("^", common, x ^ y),
        8 => binary(
            "@",
            (a.width + b.width, a.signed),
            (a.unsigned() << b.width) + b.unsigned(),
        ),
        9 => {
            let (op, holds) = random.pick(&[
                ("<", x < y),
                (">=", x >= y),
                ("==", x == y),
                ("&&", x != BigInt::ZERO && y != BigInt::ZERO),
            ]);
            Bits::new(
                format!("((bit[32])({} {op} {}))", a.text, b.text),
                (32, true),
                u8::from(holds).into(),
            )
        }
        10 => Bits::new(
            format!("({} << {count})", a.text),
            a.shape(),
            &a.value << count,
        ),
        11 => Bits::new(
            format!("({} >> {count})", a.text),
            a.shape(),
            &a.value >> count,
        ),
        12 => Bits::new(format!("(-{})", a.text), a.shape(), -&a.value),
        13 => Bits::new(format!("(~{})", a.text), a.shape(), !&a.value),
        14 => {
            let shape = shape(random);
            Bits::new(format!("(({}){})", name(shape), a.text), shape, a.value)
        }
        15 => Bits::new(
            format!("{}[zero + {count}]", a.text),
            (1, false),
            a.unsigned() >> count,
        ),
        _ => {
            let (bounds, positions) = slice(random, a.width);
            let value = positions
                .iter()
                .rev()
                .fold(BigInt::ZERO, |all, &at| all * 2 + u8::from(a.value.bit(at)));
            Bits::new(
                format!("{}{bounds}", a.text),
                (positions.len(), a.signed),
                value,
            )
        }
    }
}

#[test]
fn expressions_and_assignments_agree_with_big_integers() {
    for (seed, mut random) in seeds(3) {
        let (mut text, mut wanted) = (
            String::from(
                "#include <sim.sh>\n#include <stdio.h>\nvolatile int zero; char text[2000];\n",
            ),
            Vec::new(),
        );
        let mut variables = Vec::new();
        for n in 0..12 {
            let shape = shape(&mut random);
            let first = literal(&mut random, shape);
            _ = writeln!(text, "{} v{n} = {};", name(shape), first.text);
            variables.push(Bits {
                text: format!("v{n}"),
                ..first
            });
        }
        text += "int main(void) {\n";
        for _ in 0..100 {
            let (value, target) = (
                expression(&mut random, &variables, 2),
                random.below(variables.len()),
            );
            let target = &mut variables[target];
            let (bounds, positions) = slice(&mut random, target.width);
            let mut bits = target.unsigned();
            positions
                .iter()
                .zip(0..)
                .for_each(|(&at, from)| bits.set_bit(at, value.value.bit(from)));
            *target = Bits::new(target.text.clone(), target.shape(), bits);
            let show = |bits: &Bits| {
                format!(
                    "puts({}bit2str(10, &text[1999], {}));",
                    if bits.signed { "" } else { "u" },
                    bits.text
                )
            };
            _ = writeln!(
                text,
                "{} {}{bounds} = {}; {}",
                show(&value),
                target.text,
                value.text,
                show(target)
            );
            wanted.extend([
                (value.value, value.text),
                (target.value.clone(), format!("{}{bounds}", target.text)),
            ]);
        }
        let found = Folder::design(text + "}\n").call("run specc top.sc").text();
        assert_eq!(found.lines().count(), wanted.len());
        for (line, (value, text)) in found.lines().zip(wanted) {
            assert_eq!(line, value.to_string(), "seed {seed}: {text}");
        }
    }
}
