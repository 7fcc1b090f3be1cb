//! The analysis as JSON. docs/analysis.md lists the members.

use serde_json::{Value, json};

use crate::analysis::{Access, Advance, Analysis, Segment, Site};

pub(super) fn document(model: &str, analysis: &Analysis) -> Value {
    let segments = analysis.segments().iter().enumerate();
    let segments: Vec<_> = segments
        .map(|(number, one)| segment(analysis, number, one))
        .collect();
    let races = analysis.races().iter();
    let races: Vec<_> = races
        .map(|race| json!({"variable": race.variable, "sites": race.sites.each_ref().map(site)}))
        .collect();
    json!({"model": model, "segments": segments, "races": races})
}

fn segment(analysis: &Analysis, number: usize, segment: &Segment) -> Value {
    let predicted = analysis.predicted(number).into_iter().map(|predicted| {
        let mut entry = access(&predicted.access);
        entry["steps"] = predicted.steps.into();
        entry["advance"] = advance(predicted.advance);
        entry
    });
    json!({
        "id": number,
        "process": segment.process,
        "boundary": segment.boundary,
        "file": segment.file,
        "line": segment.line,
        "waits": segment.waits,
        "accesses": segment.accesses.iter().map(access).collect::<Value>(),
        "opaque": segment.opaque,
        "unknowns": Value::from_iter(segment.unknowns.iter().map(|unknown| {
            json!({"file": unknown.file, "line": unknown.line, "reason": unknown.reason})
        })),
        "next": segment.next,
        "advance": advance(segment.advance),
        "next_advance": analysis.next_advance(number, 0).map(advance),
        "notifies": analysis.notified_by(number),
        "predicted": predicted.collect::<Value>(),
    })
}

fn access(access: &Access) -> Value {
    let elements = access
        .elements
        .as_ref()
        .map(|range| json!({"start": range.start, "end": range.end}));
    json!({"object": access.object, "verb": access.verb.name(), "elements": elements})
}

fn advance(advance: Advance) -> Value {
    json!({"time": advance.time(), "delta": advance.delta()})
}

fn site(site: &Site) -> Value {
    let mut entry = access(&site.access);
    entry["process"] = site.process.as_str().into();
    entry["file"] = site.file.into();
    entry["line"] = site.line.into();
    entry
}
