//! Assembles the slices of a picture and deblocks it, row by row (clause 8.7).

use std::array::from_fn;
use std::mem;
use std::sync::Arc;

use super::direct::colocated;
use super::edge_filter::{Strengths, Thresholds};
use super::lanes::transpose;
use super::macroblock::Macroblock;
use super::picture::{Format, Picture, Plane, Tile, prefetch};
use super::strength;
use super::trail::{Band, Filter, Run};
use super::transform::chroma_qp;

/// What a slice's offsets make of each quantiser.
struct Limits {
    filter: Filter,
    by_qp: [Option<Thresholds>; 64],
    chroma_qps: [[u8; 64]; 2],
}

impl Limits {
    fn new(filter: Filter) -> Self {
        Self {
            filter,
            by_qp: from_fn(|qp| Thresholds::new(qp as u8, filter.alpha_offset, filter.beta_offset)),
            chroma_qps: filter
                .chroma_qp_offsets
                .map(|offset| from_fn(|qp| chroma_qp(qp as u8, offset))),
        }
    }

    fn serve(&self, filter: Filter) -> bool {
        self.filter
            == Filter {
                from: self.filter.from,
                ..filter
            }
    }
}

/// Takes the macroblocks of a picture in raster order.
pub struct Deblocker {
    picture: Picture,
    keeps_motion: bool,
    limits: Limits,
    address: usize,
    /// Waits for the row below, which changes its last lines.
    above: Run,
    current: Run,
}

impl Deblocker {
    /// A picture that B slices may refer to `keeps_motion`.
    pub fn new(format: Format, keeps_motion: bool) -> Self {
        let picture = Picture::empty(format);
        Self {
            picture,
            keeps_motion,
            limits: Limits::new(Filter::default()),
            address: 0,
            above: Run::default(),
            current: Run::default(),
        }
    }

    /// The rows that will not change any more.
    pub fn picture(&self) -> &Picture {
        &self.picture
    }

    /// Deblocks the next macroblocks. Tells whether they reach the end of a band.
    pub fn add(&mut self, band: Band) -> bool {
        let end = self.picture.format.band_end(self.address);
        if let Some(filter) = band.filter.filter(|&filter| !self.limits.serve(filter)) {
            self.limits = Limits::new(filter);
        }
        band.runs
            .into_iter()
            .for_each(|run| self.add_run(run, band.filter));
        self.address >= end
    }

    fn add_run(&mut self, mut run: Run, filter: Option<Filter>) {
        prefetch(&run.tiles);
        let start = self.current.tiles.len();
        if start == 0 {
            self.current = run;
        } else {
            self.current.macroblocks.append(&mut run.macroblocks);
            self.current.tiles.append(&mut run.tiles);
        }
        for column in start..self.current.tiles.len() {
            if let Some(filter) = filter {
                self.deblock(column, filter);
            }
            self.address += 1;
        }
        if self.current.tiles.len() == self.picture.format.columns {
            self.retire_row();
            if self.address == self.picture.format.macroblocks() {
                self.retire_row();
            }
        }
    }

    fn retire_row(&mut self) {
        let Run {
            macroblocks,
            mut tiles,
        } = mem::replace(&mut self.above, mem::take(&mut self.current));
        if !tiles.is_empty() {
            tiles.shrink_to_fit();
            self.picture.rows.push(Arc::new(tiles));
            if self.keeps_motion {
                self.picture
                    .motion
                    .push(macroblocks.iter().map(colocated).collect());
            }
        }
    }

    fn deblock(&mut self, column: usize, filter: Filter) {
        let macroblock = &self.current.macroblocks[column];
        let (earlier, rest) = self.current.tiles.split_at_mut(column);
        let tile = &mut rest[0];
        let reaches = |distance| self.address >= filter.from + distance;

        let left = earlier.last_mut().filter(|_| reaches(1));
        let left = left.map(|tile| (&self.current.macroblocks[column - 1], tile));
        filter_edges::<true>(&self.limits, macroblock, tile, left);

        let above = self
            .above
            .macroblocks
            .get(column)
            .zip(self.above.tiles.get_mut(column));
        let above = above.filter(|_| reaches(self.picture.format.columns));
        filter_edges::<false>(&self.limits, macroblock, tile, above);
    }
}

/// Filters the vertical or the horizontal edges of a macroblock, first that with its `neighbour`.
fn filter_edges<const VERTICAL: bool>(
    limits: &Limits,
    macroblock: &Macroblock,
    tile: &mut Tile,
    neighbour: Option<(&Macroblock, &mut Tile)>,
) {
    let (other, mut other_tile) = neighbour.unzip();
    let edges = strength::edges::<VERTICAL>(macroblock, other);
    if edges == [[0; 4]; 4] {
        return;
    }

    let thresholds = |own: u8, other: u8| {
        [(own + other).div_ceil(2), own].map(|qp| limits.by_qp[usize::from(qp) % 64].as_ref())
    };
    let (own_qp, other_qp) = (macroblock.qp, other.unwrap_or(macroblock).qp);
    let before = other_tile.as_mut().map(|tile| &mut tile.luma);
    filter_plane::<16, VERTICAL>(before, &mut tile.luma, &edges, thresholds(own_qp, other_qp));

    for (i, plane) in tile.chroma.iter_mut().enumerate() {
        let qp = |luma: u8| limits.chroma_qps[i][usize::from(luma) % 64];
        let thresholds = thresholds(qp(own_qp), qp(other_qp));
        let before = other_tile.as_mut().map(|tile| &mut tile.chroma[i]);
        filter_plane::<8, VERTICAL>(before, plane, &[edges[0], edges[2]], thresholds);
    }
}

/// Filters the edges of one plane. Vertical edges are turned into horizontal ones and back.
#[inline]
fn filter_plane<const N: usize, const VERTICAL: bool>(
    before: Option<&mut Plane<N>>,
    plane: &mut Plane<N>,
    edges: &[Strengths],
    [outer, inner]: [Option<&Thresholds>; 2],
) {
    let outer = outer.filter(|_| edges[0] != [0; 4]).zip(before);
    let inner = inner.filter(|_| edges[1..].iter().any(|&edge| edge != [0; 4]));
    if outer.is_none() && inner.is_none() {
        return;
    }
    let turn = |plane: &mut Plane<N>| {
        if VERTICAL {
            transpose(plane);
        }
    };
    turn(plane);
    let groups = plane.as_chunks_mut::<4>().0;
    if let Some((thresholds, before)) = outer {
        turn(before);
        thresholds.filter(
            edges[0],
            &mut before.as_chunks_mut().0[N / 4 - 1],
            &mut groups[0],
        );
        turn(before);
    }
    if let Some(thresholds) = inner {
        for edge in (1..N / 4).filter(|&edge| edges[edge] != [0; 4]) {
            let (before, after) = groups.split_at_mut(edge);
            thresholds.filter(edges[edge], &mut before[edge - 1], &mut after[0]);
        }
    }
    turn(plane);
}
