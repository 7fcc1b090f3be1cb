//! What an MP3 file holds beside audio: tags, and the frame in which an encoder describes the rest.

use rusty_mp3::header::FrameHeader;

/// The length of the tag or padding that `bytes` start with. A cut tag is longer than `bytes`.
pub fn length(bytes: &[u8]) -> Option<usize> {
    const FOOTER: u8 = 0x10;
    match *bytes {
        [b'I', b'D', b'3', _, _, flags, a, b, c, d, ..] => {
            let seven_bits = |size, byte| size << 7 | usize::from(byte & 0x7f);
            let size = [a, b, c, d].into_iter().fold(0, seven_bits);
            Some(size + if flags & FOOTER == 0 { 10 } else { 20 })
        }
        // The extension of ID3v1 is followed by the tag itself, whose title may start with a plus.
        [b'T', b'A', b'G', b'+', ..] if bytes.get(227..230) == Some(b"TAG") => Some(227),
        [b'T', b'A', b'G', ..] => Some(128),
        [0, ..] => Some(bytes.iter().take_while(|&&byte| byte == 0).count()),
        _ if bytes.starts_with(b"APETAGEX") => {
            let size = u32::from_le_bytes(*bytes.get(12..)?.first_chunk()?);
            Some((size as usize).saturating_add(32))
        }
        _ => None,
    }
}

/// Whether `bytes`, the end of a file, are tags whose length stands only at their end.
pub fn is_trailer(bytes: &[u8]) -> bool {
    let ape = |id3v1: usize| {
        let end = bytes.len().checked_sub(id3v1)?;
        let footer = bytes[..end].last_chunk::<32>()?;
        Some(footer.starts_with(b"APETAGEX") && length(footer)? == end + 32)
    };
    bytes.starts_with(b"LYRICSBEGIN") || [0, 128].map(ape).contains(&Some(true))
}

/// The length of the APE and ID3v1 tags that close `file`.
pub fn closing(file: &[u8]) -> usize {
    const HAS_HEADER: u8 = 0x80;
    let id3v1 = file
        .last_chunk::<128>()
        .filter(|tag| tag.starts_with(b"TAG"));
    let id3v1 = id3v1.map_or(0, |tag| tag.len());
    let before = &file[..file.len() - id3v1];
    let ape = || {
        let footer = before.last_chunk::<32>()?;
        let lacking = if footer[23] & HAS_HEADER == 0 { 32 } else { 0 };
        footer.starts_with(b"APETAGEX").then_some(())?;
        Some(length(footer)? - lacking).filter(|&length| length <= before.len())
    };
    id3v1 + ape().unwrap_or(0)
}

/// The contents of a Xing, Info or VBRI frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// How many frames follow.
    pub frames: Option<usize>,
    /// The samples that the encoder put before and after the recording.
    pub margins: Option<(usize, usize)>,
}

impl Summary {
    /// Reads `frame`, unless it is one of audio.
    pub fn parse(header: &FrameHeader, frame: &[u8]) -> Option<Self> {
        let word = |at: usize| Some(u32::from_be_bytes(*frame.get(at..)?.first_chunk()?) as usize);
        let is = |at: usize, names: &[&[u8]]| {
            let name = frame.get(at..at + 4);
            name.is_some_and(|name| names.contains(&name))
        };
        if is(36, &[b"VBRI"]) {
            return Some(Self::default());
        }
        let start = 4 + header.side_info_len();
        if !is(start, &[b"Xing", b"Info"]) {
            return None;
        }
        // The flags say which fields are there: frames, bytes, a seek table and a quality.
        let flags = word(start + 4)?;
        let fields = [4, 4, 100, 4].into_iter().enumerate();
        let fields: usize = fields.map(|(bit, size)| (flags >> bit & 1) * size).sum();
        let encoder = start + 8 + fields;
        let margins = word(encoder + 20).filter(|_| is(encoder, &[b"LAME", b"Lavf", b"Lavc"]));
        Some(Self {
            frames: word(start + 8).filter(|_| flags & 1 != 0),
            margins: margins.map(|both| (both >> 12 & 0xfff, both & 0xfff)),
        })
    }
}
