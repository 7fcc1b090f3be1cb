//! Pictures, stored as shared rows of macroblock tiles.
//!
//! A row is immutable once it is deblocked, so the next picture can refer to it while the rows
//! below are still being decoded.

use std::array::from_fn;
use std::sync::Arc;

use super::motion::ListMotion;
use super::orientation::Orientation;
use crate::video::Look;

/// A square of samples, line by line.
pub type Plane<const N: usize> = [[u8; N]; N];

/// The samples of one macroblock.
#[derive(Clone, Copy)]
#[repr(align(16))]
pub struct Tile {
    pub luma: Plane<16>,
    pub chroma: [Plane<8>; 2],
}

impl Tile {
    pub const GREY: Self = Self {
        luma: [[128; 16]; 16],
        chroma: [[[128; 8]; 8]; 2],
    };

    /// The three planes, each as one run of samples.
    pub fn planes(&self) -> [&[u8]; 3] {
        let [blue, red] = &self.chroma;
        [
            self.luma.as_flattened(),
            blue.as_flattened(),
            red.as_flattened(),
        ]
    }
}

/// One row of macroblocks.
pub type Row = Arc<Vec<Tile>>;

/// Reads a sample from each cache line of `tiles`. If another core wrote them, the misses overlap
/// here, where the work on them would meet them one by one.
pub fn prefetch(tiles: &[Tile]) {
    let lines = tiles.iter().flat_map(|tile| {
        let Tile { luma, chroma } = tile;
        [
            luma[0][0],
            luma[4][0],
            luma[8][0],
            luma[12][0],
            chroma[0][0][0],
            chroma[1][0][0],
        ]
    });
    std::hint::black_box(lines.fold(0, u8::wrapping_add));
}

/// The size, rate and look of a sequence of pictures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// The coded width, in macroblocks.
    pub columns: usize,
    /// The coded height, in macroblocks.
    pub rows: usize,
    /// The visible rectangle, in luma samples. All four numbers are even.
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
    /// Frames a second, as a numerator and a denominator.
    pub rate: (u32, u32),
    pub look: Look,
    /// All the above is before this is applied.
    pub orientation: Orientation,
}

impl Format {
    /// The most macroblocks in a picture, which is the limit of level 6.2.
    pub const MAX_MACROBLOCKS: usize = 139_264;
    /// The most macroblocks in all reference pictures together, likewise.
    pub const MAX_STORED_MACROBLOCKS: usize = 696_320;
    /// The most macroblocks along a side.
    pub const MAX_SIDE: usize = 1055;
    /// The most bands in a picture.
    pub const MAX_BANDS: usize = 8;

    /// The format that shows `width` by `height` samples, both even.
    pub fn new(width: usize, height: usize, rate: (u32, u32)) -> Self {
        let (columns, rows) = (width.div_ceil(16), height.div_ceil(16));
        Self {
            columns,
            rows,
            left: 0,
            top: 0,
            width,
            height,
            rate,
            look: Look::PLAIN,
            orientation: Orientation::default(),
        }
    }

    pub fn macroblocks(&self) -> usize {
        self.columns * self.rows
    }

    pub fn is_within_limits(&self) -> bool {
        self.columns.max(self.rows) <= Self::MAX_SIDE && self.macroblocks() <= Self::MAX_MACROBLOCKS
    }

    /// The most reference pictures of this size.
    pub fn max_references(&self) -> usize {
        (Self::MAX_STORED_MACROBLOCKS / self.macroblocks()).min(16)
    }

    /// The address after the band that holds `address`. A band has few enough rows for pictures
    /// to overlap in a pipeline, and enough to be worth handing on.
    pub fn band_end(&self, address: usize) -> usize {
        let rows = self
            .rows
            .div_ceil(Self::MAX_BANDS)
            .max(200_usize.div_ceil(self.columns));
        (address + 1)
            .next_multiple_of(rows * self.columns)
            .min(self.macroblocks())
    }
}

/// A picture, or as many of its rows as are finished.
#[derive(Clone)]
pub struct Picture {
    pub format: Format,
    pub rows: Vec<Row>,
    /// The motion in each row, for direct prediction. Without it, all counts as intra.
    pub(super) motion: Vec<Arc<[ListMotion]>>,
}

impl Picture {
    pub fn empty(format: Format) -> Self {
        Self {
            format,
            rows: Vec::new(),
            motion: Vec::new(),
        }
    }

    pub fn grey(format: Format) -> Self {
        let row = Arc::new(vec![Tile::GREY; format.columns]);
        Self {
            rows: vec![row; format.rows],
            ..Self::empty(format)
        }
    }

    pub fn is_complete(&self) -> bool {
        self.rows.len() == self.format.rows
    }

    pub fn tile(&self, address: usize) -> &Tile {
        &self.rows[address / self.format.columns][address % self.format.columns]
    }

    #[inline]
    pub(super) fn motion_at(&self, (column, row): (usize, usize)) -> &ListMotion {
        self.motion
            .get(row)
            .map_or(&ListMotion::NONE, |row| &row[column])
    }

    /// Tiles a planar 4:2:0 frame, repeating its edges to fill the macroblocks.
    pub fn from_planar(format: Format, [luma, chroma @ ..]: [&[u8]; 3]) -> Self {
        let tile = |column, row| Tile {
            luma: cut(luma, format.width, column, row),
            chroma: chroma.map(|plane| cut(plane, format.width / 2, column, row)),
        };
        let row = |row| {
            Arc::new(
                (0..format.columns)
                    .map(|column| tile(column, row))
                    .collect(),
            )
        };
        Self {
            rows: (0..format.rows).map(row).collect(),
            ..Self::empty(format)
        }
    }

    /// Replaces `samples` with the visible rectangle as a planar 4:2:0 frame.
    pub fn to_planar(&self, samples: &mut Vec<u8>) {
        samples.clear();
        self.lines(|line| samples.extend_from_slice(line));
    }

    /// Visits the lines of that frame, which never has to be in the cache as a whole.
    pub fn lines(&self, mut visit: impl FnMut(&[u8])) {
        self.shown_lines(|tile| &tile.luma, &mut visit);
        for i in 0..2 {
            self.shown_lines(|tile| &tile.chroma[i], &mut visit);
        }
    }

    fn shown_lines<const N: usize>(
        &self,
        plane: impl Fn(&Tile) -> &Plane<N>,
        visit: &mut impl FnMut(&[u8]),
    ) {
        let Format {
            orientation, width, ..
        } = self.format;
        if orientation == Orientation::default() {
            return self.plane_lines(plane, visit);
        }
        let mut samples = Vec::new();
        self.plane_lines(plane, &mut |line| samples.extend_from_slice(line));
        orientation.lines(&samples, width * N / 16, visit);
    }

    fn plane_lines<const N: usize>(
        &self,
        plane: impl Fn(&Tile) -> &Plane<N>,
        visit: &mut impl FnMut(&[u8]),
    ) {
        let format = self.format;
        let [left, top, width, height] =
            [format.left, format.top, format.width, format.height].map(|luma| luma * N / 16);
        let mut strip = vec![[0; N]; N * format.columns];
        for y in top..top + height {
            if y == top || y % N == 0 {
                // Tile by tile, which is the order in memory.
                for (column, tile) in self.rows[y / N].iter().enumerate() {
                    for (line, piece) in plane(tile).iter().enumerate() {
                        strip[line * format.columns + column] = *piece;
                    }
                }
            }
            visit(&strip[y % N * format.columns..].as_flattened()[left..][..width]);
        }
    }
}

fn cut<const N: usize>(plane: &[u8], width: usize, column: usize, row: usize) -> Plane<N> {
    let height = plane.len() / width;
    from_fn(|y| {
        let line = &plane[(row * N + y).min(height - 1) * width..][..width];
        let whole = line[column * N..].first_chunk().copied();
        whole.unwrap_or_else(|| from_fn(|x| line[(column * N + x).min(width - 1)]))
    })
}
