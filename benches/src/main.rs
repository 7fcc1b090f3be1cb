//! The benchmark report: every published figure, as Markdown and SVG.
//!
//! ```text
//! cargo run --release -p benches --features all -- --write
//! ```

mod bench;
mod case;
#[cfg(feature = "runtime")]
mod contest;
mod document;
mod machine;
mod sections;
mod twins;

// The report and `hybridsim compare` state their figures in one way.
#[path = "../../sim-core/src/harness/chart.rs"]
mod chart;
#[path = "../../sim-core/src/harness/sample.rs"]
mod sample;
#[path = "../../sim-core/src/harness/table.rs"]
mod table;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;
use std::{env, fs};

use clap::{Parser, value_parser};

use bench::Bench;
use sections::{SECTIONS, Section};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Measures hybridsim and prints the figures as Markdown
#[derive(Parser)]
struct Options {
    /// The sections to measure [default: all]
    sections: Vec<String>,

    /// List the sections
    #[arg(long)]
    list: bool,

    /// Also put each section in its place in docs/benchmarks.md, with its charts in docs/charts
    #[arg(long)]
    write: bool,

    /// With --write, the folder to use in place of docs
    #[arg(long, value_name = "FOLDER", requires = "write")]
    docs: Option<PathBuf>,

    /// Timings of each case [default: set by each section]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    repeats: Option<u16>,

    /// The program to measure, with `shapes` in the same folder [default: build both in release]
    #[arg(long, value_name = "FILE")]
    hybridsim: Option<PathBuf>,
}

fn main() -> ExitCode {
    report(&Options::parse()).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn report(options: &Options) -> Result<()> {
    if options.list {
        for section in SECTIONS {
            writeln!(io::stdout(), "{:16} {}", section.name, section.title)?;
        }
        return Ok(());
    }
    let sections = choose(&options.sections)?;
    if cfg!(debug_assertions) {
        return Err("the report measures nothing of use without --release".into());
    }
    let hybridsim = options.hybridsim.clone().map_or_else(build, Ok)?;
    let docs = options
        .docs
        .clone()
        .unwrap_or_else(|| repository().join("docs"));
    for section in sections {
        let start = Instant::now();
        let mut bench = Bench::new(hybridsim.clone(), options.repeats.map(usize::from))?;
        (section.measure)(&mut bench).map_err(|error| format!("{}: {error}", section.name))?;
        let (text, charts) = bench.finish(section);
        writeln!(io::stdout(), "{text}\n")?;
        if options.write {
            for (file, svg) in charts {
                fs::create_dir_all(docs.join(bench::CHARTS))?;
                fs::write(docs.join(file), svg)?;
            }
            document::update(&docs.join("benchmarks.md"), section.name, &text)?;
        }
        eprintln!(
            "{} took {:.0} s",
            section.name,
            start.elapsed().as_secs_f64()
        );
    }
    Ok(())
}

fn choose(names: &[String]) -> Result<Vec<&'static Section>> {
    if names.is_empty() {
        return Ok(SECTIONS.iter().collect());
    }
    let find = |name: &String| {
        let section = SECTIONS.iter().find(|section| section.name == name);
        section.ok_or_else(|| {
            format!("no section '{name}': see --list, and build with --features all").into()
        })
    };
    names.iter().map(find).collect()
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .expect("this package is in a workspace")
}

/// Builds `hybridsim` and `shapes` into the folder that holds this program, and gives the first.
fn build() -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args([
            "build",
            "--release",
            "--package=hybridsim",
            "--package=benches",
        ])
        .args(["--bin=hybridsim", "--bin=shapes"])
        .current_dir(repository());
    case::output(&mut cargo)?;
    Ok(env::current_exe()?.with_file_name("hybridsim"))
}
