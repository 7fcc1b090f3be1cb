//! A race, and how it reads.

use std::fmt::{self, Display};
use std::panic::Location;
use std::sync::Arc;

use crate::Stamp;

/// Two places in the source that used one variable in one delta cycle, from parallel processes, of
/// which at least one wrote. It is shown like a compiler's diagnostic.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Race {
    /// The name of the variable or array.
    pub variable: String,
    /// Its type, without module paths.
    pub type_name: String,
    /// The line that made it.
    pub declared: &'static Location<'static>,
    /// For an array, an element that both used the first time.
    pub element: Option<usize>,
    /// Two accesses of the first time. The first of them is a write.
    pub accesses: [Access; 2],
    /// The first delta cycle in which the two places raced.
    pub first: Stamp,
    /// In how many delta cycles they did.
    pub count: u64,
}

/// One side of a [`Race`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Access {
    /// The path of the process.
    pub process: Arc<str>,
    /// Whether it wrote or updated, rather than only read.
    pub writes: bool,
    /// The call that did.
    pub location: &'static Location<'static>,
}

impl Race {
    /// The diagnostic, with each line of source that `source` has, and `first` for its stamp.
    pub(crate) fn render(
        &self,
        source: &dyn Fn(&Location<'_>) -> Option<String>,
        first: impl Display,
    ) -> String {
        let Self {
            variable,
            type_name,
            count,
            ..
        } = self;
        let element = self
            .element
            .map_or(String::new(), |index| format!(" element {index}"));
        let labelled = self.accesses.each_ref().map(|access| {
            let verb = if access.writes { "writes" } else { "reads" };
            (
                access.location,
                format!("{} {verb}{element} here", access.process),
            )
        });
        let declared = (self.declared, "it is declared here".to_owned());
        let places: Vec<_> = labelled.into_iter().chain([declared]).collect();
        let last_line = places
            .iter()
            .map(|(place, _)| place.line())
            .fold(0, u32::max);
        let width = last_line.to_string().len();
        let margin = " ".repeat(width);
        let mut lines = vec![format!("error: race on '{variable}' of type {type_name}")];
        for (place, label) in places {
            match source(place) {
                Some(text) => {
                    let code = text.trim_start();
                    let indent = text.chars().count() - code.chars().count();
                    let pad = " ".repeat((place.column() as usize).saturating_sub(indent + 1));
                    lines.extend([
                        format!("{margin}--> {place}"),
                        format!("{:width$} | {code}", place.line()),
                        format!("{margin} | {pad}^ {label}"),
                    ]);
                }
                None => lines.push(format!("{margin}--> {place}: {label}")),
            }
        }
        lines.push(match count {
            1 => format!("{margin} = once, at {first}"),
            _ => format!("{margin} = in {count} delta cycles, first at {first}"),
        });
        lines.join("\n")
    }
}

impl Display for Race {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(&|_| None, self.first))
    }
}
