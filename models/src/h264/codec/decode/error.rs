//! Why a stream cannot be decoded, and where.

use std::io;

use crate::h264::codec::Damage;

/// A coding tool outside Constrained Baseline, as a phrase.
pub type Tool = &'static str;

#[derive(Debug)]
pub enum Error {
    Io(io::Error),
    /// The file is something else than an Annex B stream. The phrase says what.
    Foreign(&'static str),
    Unsupported {
        byte: u64,
        tools: Vec<Tool>,
    },
    /// `byte` is where the NAL unit begins, and `within` the picture and macroblock, if known.
    Damaged {
        byte: u64,
        within: Option<(u64, usize)>,
        cause: Damage,
    },
}

impl Error {
    pub(super) fn at(byte: u64) -> impl Fn(Damage) -> Self {
        move |cause| Self::Damaged {
            byte,
            within: None,
            cause,
        }
    }

    /// The message for the user, about the file `name`.
    pub fn describe(&self, name: &str) -> String {
        let convert = format!(
            "Convert it with: ffmpeg -i {} -an -c:v libx264 -profile:v baseline -pix_fmt yuv420p \
             baseline.264",
            quoted(name)
        );
        match self {
            Self::Io(error) => format!("{name}: cannot read it: {error}"),
            Self::Foreign(what) => {
                format!("{name}: not an H.264 Annex B stream: at byte 0 it {what}. {convert}")
            }
            Self::Unsupported { byte, tools } => format!(
                "{name}: from byte {byte} on the stream needs {}, which Constrained Baseline \
                 lacks. {convert}",
                tools.join(" and ")
            ),
            Self::Damaged {
                byte,
                within,
                cause,
            } => {
                let within = within.map_or(String::new(), |(picture, macroblock)| {
                    format!(" (picture {picture}, macroblock {macroblock})")
                });
                format!("{name}: damaged or truncated in the unit at byte {byte}{within}: {cause}")
            }
        }
    }
}

/// A file name as a shell wants it.
fn quoted(name: &str) -> String {
    if name
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-+,".contains(c))
    {
        name.to_owned()
    } else {
        format!("'{}'", name.replace('\'', r"'\''"))
    }
}
