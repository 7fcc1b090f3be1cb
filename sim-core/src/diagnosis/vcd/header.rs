//! The declarations of a value change dump: the unit of time, and the wires in their scopes.

use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use super::Wire;
use crate::team::objects::Objects;

/// The most scopes around a wire. Further dots stay in its name.
const MOST_SCOPES: usize = 64;

/// The short name of a wire in the changes: its number, in printable characters.
pub(super) struct Code(pub(super) usize);

impl Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rest = self.0;
        loop {
            // With no `$`, no code reads as a keyword.
            let digit = b'!' + (rest % 93) as u8;
            f.write_char((digit + u8::from(digit >= b'$')).into())?;
            rest /= 93;
            if rest == 0 {
                return Ok(());
            }
        }
    }
}

/// The longest unit that the format has and that divides a tick, in femtoseconds.
pub(super) fn unit(tick: u64) -> u64 {
    let units = (0..=17).rev().map(|power| 10u64.pow(power));
    units
        .into_iter()
        .find(|&unit| tick.is_multiple_of(unit))
        .unwrap_or(1)
}

#[derive(Default)]
struct Scope {
    wires: Vec<(String, usize)>,
    scopes: BTreeMap<String, Scope>,
}

pub(super) fn write(
    out: &mut impl Write,
    tick: u64,
    wires: &[Wire],
    objects: &Objects,
    omitted: &[String],
) -> io::Result<()> {
    writeln!(out, "$version hybridsim $end")?;
    for object in omitted {
        let words = ascii(
            object
                .replace(|c: char| c == '$' || c.is_control(), "_")
                .chars(),
        );
        writeln!(out, "$comment not shown: {words} $end")?;
    }
    let power = unit(tick).ilog10();
    let name = ["fs", "ps", "ns", "us", "ms", "s"][power as usize / 3];
    writeln!(out, "$timescale {} {name} $end", 10u32.pow(power % 3))?;
    let mut model = Scope::default();
    for (index, wire) in wires.iter().enumerate() {
        let parts = objects.about(wire.object).name.splitn(MOST_SCOPES, '.');
        let mut parts: Vec<_> = parts
            .map(identifier)
            .chain(wire.element.map(|n| n.to_string()))
            .collect();
        let name = parts.pop().unwrap_or_default();
        let scope = parts.into_iter().fold(&mut model, |scope, part| {
            scope.scopes.entry(part).or_default()
        });
        scope.wires.push((name, index));
    }
    model.write(out, "model", wires)?;
    writeln!(out, "$enddefinitions $end")
}

impl Scope {
    fn write(&self, out: &mut impl Write, name: &str, wires: &[Wire]) -> io::Result<()> {
        writeln!(out, "$scope module {name} $end")?;
        let mut namesakes = HashMap::<&str, usize>::new();
        for (name, index) in &self.wires {
            let count = namesakes.entry(name).or_default();
            *count += 1;
            // No identifier has a `#` of its own.
            let suffix = if *count > 1 {
                format!("#{count}")
            } else {
                String::new()
            };
            writeln!(
                out,
                "$var {} {} {name}{suffix} $end",
                wires[*index].form,
                Code(*index)
            )?;
        }
        if wires.is_empty() {
            // GTKWave opens no file without a wire.
            writeln!(out, "$var wire 1 {} nothing_to_show $end", Code(0))?;
        }
        for (name, scope) in &self.scopes {
            scope.write(out, name, wires)?;
        }
        writeln!(out, "$upscope $end")
    }
}

/// The format has only ASCII, and GTKWave stops reading at any other byte.
fn ascii(text: impl Iterator<Item = char>) -> String {
    let spell = |c: char| {
        if c.is_ascii() {
            c.to_string()
        } else {
            format!("<U+{:04X}>", u32::from(c))
        }
    };
    text.map(spell).collect()
}

/// One word that no reader takes for a keyword, a bit range or a path.
fn identifier(name: &str) -> String {
    let harmless = |c: char| match c {
        '[' => '(',
        ']' => ')',
        '$' | '#' | '\\' | '.' => '_',
        _ if c.is_whitespace() || c.is_control() => '_',
        _ => c,
    };
    if name.is_empty() {
        "_".to_owned()
    } else {
        ascii(name.chars().map(harmless))
    }
}
