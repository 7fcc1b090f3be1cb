//! The published page, in which each section stands between two markers.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use crate::Result;

/// Replaces the section `name` in the page at `path`, or adds it at the end.
pub fn update(path: &Path, name: &str, text: &str) -> Result<()> {
    let write = || {
        let page = match fs::read_to_string(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => "# Benchmarks\n".to_owned(),
            page => page?,
        };
        Result::Ok(fs::write(path, with_section(&page, name, text)?)?)
    };
    write().map_err(|error| format!("{}: {error}", path.display()).into())
}

fn with_section(page: &str, name: &str, text: &str) -> Result<String> {
    let (begin, end) = (
        format!("<!-- begin {name} -->"),
        format!("<!-- end {name} -->"),
    );
    let section = format!("{begin}\n{text}\n{end}");
    let Some((before, rest)) = page.split_once(&begin) else {
        return Ok(format!("{}\n\n{section}\n", page.trim_end()));
    };
    let (_, after) = rest
        .split_once(&end)
        .ok_or_else(|| format!("{begin} has no {end}"))?;
    Ok(format!("{before}{section}{after}"))
}

#[cfg(test)]
mod tests {
    use super::with_section;

    #[test]
    fn a_section_is_added_once_and_then_replaced_in_place() {
        let page = with_section("Intro\n", "a", "old").unwrap() + "Outro\n";
        let page = with_section(&page, "a", "new").unwrap();
        assert_eq!(
            page,
            "Intro\n\n<!-- begin a -->\nnew\n<!-- end a -->\nOutro\n"
        );
    }

    #[test]
    fn a_lost_end_marker_does_not_cost_the_rest_of_the_page() {
        assert!(with_section("<!-- begin a -->\nold\nOutro\n", "a", "new").is_err());
    }
}
