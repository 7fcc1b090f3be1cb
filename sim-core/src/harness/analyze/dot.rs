//! The segment graph in Graphviz's language.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use super::{accesses, beginning};
use crate::analysis::{Analysis, Verb};

/// A box for each segment and a frame for each process. Objects are nodes too, so that the number
/// of edges follows the accesses and not the pairs of segments.
pub(super) struct Drawing<'a>(pub &'a Analysis);

impl Display for Drawing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let segments = self.0.segments();
        writeln!(
            f,
            "digraph segments {{\n  node [shape=box, fontname=sans, fontsize=10];"
        )?;
        writeln!(
            f,
            "  graph [fontname=sans];\n  edge [fontname=sans, fontsize=9];"
        )?;
        let mut processes: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (number, segment) in segments.iter().enumerate() {
            processes.entry(&segment.process).or_default().push(number);
        }
        for (index, (process, numbers)) in processes.iter().enumerate() {
            writeln!(
                f,
                "  subgraph cluster{index} {{\n    label=\"{}\";",
                escaped(process)
            )?;
            for &number in numbers {
                let segment = &segments[number];
                let heading = format!("{number}: {} ({})", beginning(segment), segment.advance);
                let lines: Vec<_> = [heading]
                    .iter()
                    .chain(&accesses(segment))
                    .map(|line| escaped(line))
                    .collect();
                let style = if segment.opaque { ", style=filled" } else { "" };
                writeln!(f, "    s{number} [label=\"{}\"{style}];", lines.join("\\n"))?;
            }
            writeln!(f, "  }}")?;
        }
        let mut objects = BTreeMap::new();
        for (number, segment) in segments.iter().enumerate() {
            for next in &segment.next {
                writeln!(f, "  s{number} -> s{next};")?;
            }
            let uses = segment.accesses.iter().map(|access| match access.verb {
                Verb::Read | Verb::Receive => (&access.object, "back"),
                Verb::Update | Verb::Enter => (&access.object, "both"),
                _ => (&access.object, "forward"),
            });
            for (name, direction) in uses.chain(segment.waits.iter().map(|name| (name, "back"))) {
                let fresh = objects.len();
                let object = *objects.entry(name).or_insert(fresh);
                writeln!(
                    f,
                    "  s{number} -> o{object} [dir={direction}, style=dashed, color=steelblue];"
                )?;
            }
        }
        for (name, object) in objects {
            writeln!(
                f,
                "  o{object} [label=\"{}\", shape=ellipse, color=steelblue];",
                escaped(name)
            )?;
        }
        writeln!(f, "}}")
    }
}

/// Graphviz reads backslashes and HTML entities even in a quoted label.
fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        '&' => "&amp;".to_owned(),
        _ if character.is_control() => character.escape_default().to_string().replace('\\', "\\\\"),
        _ => character.to_string(),
    };
    text.chars().map(escape).collect()
}
