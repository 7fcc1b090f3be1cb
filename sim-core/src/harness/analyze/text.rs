//! The analysis as text.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use super::{accesses, beginning};
use crate::analysis::{Advance, Analysis};
use crate::harness::record::count;

/// With more segments than this, only the sparse forms of the tables are printed.
const MOST_IN_MATRIX: usize = 64;
/// The rows of the predictive time advance table.
const STEPS: [usize; 3] = [0, 1, 2];

pub(super) struct Listing<'a> {
    pub model: &'a str,
    pub analysis: &'a Analysis,
}

impl Display for Listing<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let size = self.analysis.segments().len();
        writeln!(
            f,
            "{}: {}. Advances are ticks:deltas.",
            self.model,
            count(size as u64, "segment")
        )?;
        self.segments(f)?;
        self.objects(f)?;
        if size <= MOST_IN_MATRIX {
            self.conflicts(f)?;
            self.notifications(f)?;
        }
        self.races(f)
    }
}

impl Listing<'_> {
    fn segments(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let heading = [
            "#",
            "process",
            "begins with",
            "CTime",
            "NTime 0, 1, 2",
            "next",
            "accesses",
            "source",
        ];
        let rows = self
            .analysis
            .segments()
            .iter()
            .enumerate()
            .map(|(number, segment)| {
                let advance = |steps| self.analysis.next_advance(number, steps);
                let advances = STEPS.map(|steps| {
                    advance(steps)
                        .as_ref()
                        .map_or("-".to_owned(), Advance::to_string)
                });
                let source = if segment.file.is_empty() {
                    "no graph".to_owned()
                } else {
                    format!("{}:{}", segment.file, segment.line)
                };
                vec![
                    number.to_string(),
                    segment.process.clone(),
                    beginning(segment),
                    segment.advance.to_string(),
                    advances.join(" "),
                    list(&segment.next),
                    accesses(segment).join(", "),
                    source,
                ]
            });
        table(
            f,
            "Segments",
            [heading.map(str::to_owned).to_vec()]
                .into_iter()
                .chain(rows),
        )
    }

    fn objects(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut objects: BTreeMap<&str, BTreeMap<&str, BTreeSet<usize>>> = BTreeMap::new();
        for (number, segment) in self.analysis.segments().iter().enumerate() {
            let uses = segment
                .accesses
                .iter()
                .map(|access| (&access.object, access.verb.name()));
            for (name, verb) in uses.chain(segment.waits.iter().map(|name| (name, "wait"))) {
                objects
                    .entry(name)
                    .or_default()
                    .entry(verb)
                    .or_default()
                    .insert(number);
            }
        }
        let rows = objects.into_iter().map(|(name, verbs)| {
            let uses: Vec<_> = verbs
                .iter()
                .map(|(verb, numbers)| format!("{verb} in {}", list(numbers)))
                .collect();
            vec![name.to_owned(), uses.join("; ")]
        });
        table(f, "Objects, and the segments that use them", rows)
    }

    fn conflicts(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let numbers = 0..self.analysis.segments().len();
        let cell = |from, with| self.analysis.conflict(from, with);
        let rows: Vec<_> = numbers
            .clone()
            .filter(|&from| numbers.clone().any(|with| cell(from, with).is_some()))
            .collect();
        let columns: Vec<_> = numbers
            .filter(|&with| rows.iter().any(|&from| cell(from, with).is_some()))
            .collect();
        let heading = [String::new()]
            .into_iter()
            .chain(columns.iter().map(usize::to_string))
            .collect();
        let lines = rows.iter().map(|&from| {
            let cells = columns
                .iter()
                .map(|&with| cell(from, with).map_or(".".to_owned(), |steps| steps.to_string()));
            [from.to_string()].into_iter().chain(cells).collect()
        });
        let title = "Data conflicts: steps from the row's segment to a conflict with the column's (CT is the zeros)";
        table(
            f,
            title,
            (!rows.is_empty())
                .then_some(heading)
                .into_iter()
                .chain(lines),
        )
    }

    fn notifications(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let rows = (0..self.analysis.segments().len()).filter_map(|number| {
            let direct = self.analysis.notified_by(number);
            let entry = |(woken, advance)| {
                format!(
                    "{woken}{} after {advance}",
                    if direct.contains(&woken) { "*" } else { "" }
                )
            };
            let entries: Vec<_> = self
                .analysis
                .wake_advances(number)
                .into_iter()
                .map(entry)
                .collect();
            (!entries.is_empty()).then(|| vec![number.to_string(), entries.join(", ")])
        });
        table(
            f,
            "Event notifications: the segments that each can wake, and how soon (NT is the starred)",
            rows,
        )
    }

    fn races(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let rows = self.analysis.races().iter().flat_map(|race| {
            [race.variable.as_str(), ""]
                .into_iter()
                .zip(&race.sites)
                .map(|(variable, site)| {
                    let source = format!("{}:{}", site.file, site.line);
                    vec![
                        variable.to_owned(),
                        site.process.clone(),
                        site.access.to_string(),
                        source,
                    ]
                })
        });
        table(f, "Possible races", rows)?;
        let segments = self.analysis.segments().iter();
        let unknowns: std::collections::BTreeSet<_> =
            segments.flat_map(|segment| &segment.unknowns).collect();
        for unknown in unknowns {
            writeln!(
                f,
                "  {}:{} may touch anything: {}.",
                unknown.file, unknown.line, unknown.reason
            )?;
        }
        match self
            .analysis
            .segments()
            .iter()
            .filter(|segment| segment.opaque)
            .count()
        {
            0 => Ok(()),
            opaque => writeln!(
                f,
                "  Races may also hide in the {} that may touch anything.",
                count(opaque as u64, "segment")
            ),
        }
    }
}

fn list<'a>(numbers: impl IntoIterator<Item = &'a usize>) -> String {
    numbers
        .into_iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join(" ")
}

fn table(
    f: &mut Formatter<'_>,
    title: &str,
    rows: impl Iterator<Item = Vec<String>>,
) -> fmt::Result {
    /// One long cell does not widen its whole column.
    const WIDEST: usize = 48;
    let visible = |cell: &String| -> String {
        cell.chars()
            .map(|c| {
                if c.is_control() {
                    c.escape_default().to_string()
                } else {
                    c.to_string()
                }
            })
            .collect()
    };
    let rows: Vec<Vec<String>> = rows.map(|row| row.iter().map(visible).collect()).collect();
    writeln!(f, "\n{title}")?;
    let Some(first) = rows.first() else {
        return writeln!(f, "  none");
    };
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .filter(|&width| width <= WIDEST)
            .max()
    };
    let widths: Vec<usize> = (0..first.len())
        .map(|column| width(column).unwrap_or(0))
        .collect();
    for row in &rows {
        let line: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("  {cell:width$}"))
            .collect();
        writeln!(f, "{}", line.trim_end())?;
    }
    Ok(())
}
