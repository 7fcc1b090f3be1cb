//! Why a stream cannot be decoded, and where.

use std::io;

use crate::h264::codec::Damage;

/// A coding tool that is not supported, as a phrase.
pub type Tool = &'static str;

#[derive(Debug)]
pub enum Error {
    Io(io::Error),
    /// The file is neither an Annex B stream nor an MP4 file. The phrase says what it is.
    Foreign(&'static str),
    /// What is wrong with an MP4 or QuickTime file itself, as a sentence.
    Movie(String),
    /// The name of the codec that such a file has.
    OtherCodec(String),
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
            "Convert it with: ffmpeg -i {} -an -c:v libx264 -pix_fmt yuv420p converted.264",
            quoted(name)
        );
        match self {
            Self::Io(error) => format!("{name}: cannot read it: {error}"),
            Self::Foreign(what) => {
                format!(
                    "{name}: not an H.264 stream, MP4 or MOV file: at byte 0 it {what}. {convert}"
                )
            }
            Self::Movie(cause) => {
                format!("{name}: cannot read this MP4 or QuickTime file: {cause}")
            }
            Self::OtherCodec(codec) => {
                format!("{name}: its video is {codec}, not H.264. {convert}")
            }
            Self::Unsupported { byte, tools } => format!(
                "{name}: from byte {byte} on the stream needs {}, which is not supported. \
                 {convert}",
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
