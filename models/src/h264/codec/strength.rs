//! How strongly each edge of a macroblock is deblocked (clause 8.7.2.1).

use std::array::from_fn;

use super::edge_filter::Strengths;
use super::macroblock::{Macroblock, quarter_of};
use super::motion::Split;

/// The strengths of the vertical or the horizontal edges, first that with the `neighbour`.
#[inline(always)]
pub fn edges<const VERTICAL: bool>(
    own: &Macroblock,
    neighbour: Option<&Macroblock>,
) -> [Strengths; 4] {
    let mut edges = [[0; 4]; 4];
    if own.is_intra() {
        let odd = if own.transform_8x8 { 0 } else { 3 };
        return [
            [4 * u8::from(neighbour.is_some()); 4],
            [odd; 4],
            [3; 4],
            [odd; 4],
        ];
    }
    let coded = own.coded_blocks();
    match neighbour {
        Some(other) if other.is_intra() => edges[0] = [4; 4],
        Some(other) => {
            let before = other.coded_blocks() >> if VERTICAL { 3 } else { 12 };
            let is_whole = other.split == Split::Whole && own.split == Split::Whole;
            edges[0] = edge::<VERTICAL>(other, own, 0, before | coded, true, is_whole);
        }
        None => {}
    }
    if coded == 0 && own.split == Split::Whole {
        return edges;
    }
    let step = if VERTICAL { 1 } else { 4 };
    let along = if VERTICAL {
        Split::Columns
    } else {
        Split::Rows
    };
    let is_fine = own.sub_splits != [Split::Whole; 4];
    for (number, found) in edges.iter_mut().enumerate().skip(1) {
        if number == 2 || !own.transform_8x8 {
            let coded = (coded | coded >> step) >> ((number - 1) * step);
            let may_move =
                is_fine || number == 2 && (own.split == along || own.split == Split::Quarters);
            *found = edge::<VERTICAL>(own, own, number, coded, may_move, own.split == along);
        }
    }
    edges
}

/// The strengths of edge `number` of `after`; `before` is the macroblock on its other side. `coded`
/// says, at the blocks of edge 0, where either side has a residual. If `is_whole`, each side moves
/// as one.
#[inline(always)]
fn edge<const VERTICAL: bool>(
    before: &Macroblock,
    after: &Macroblock,
    number: usize,
    coded: u16,
    may_move: bool,
    is_whole: bool,
) -> Strengths {
    let block = |edge, along| {
        if VERTICAL {
            along * 4 + edge
        } else {
            edge * 4 + along
        }
    };
    let moved = |along| {
        moves_apart(
            before,
            block((number + 3) % 4, along),
            after,
            block(number, along),
        )
    };
    let moved = if !may_move {
        [false; 4]
    } else if is_whole {
        [moved(0); 4]
    } else if before.sub_splits == [Split::Whole; 4] && after.sub_splits == [Split::Whole; 4] {
        let (first, second) = (moved(0), moved(2));
        [first, first, second, second]
    } else {
        from_fn(moved)
    };
    from_fn(|along| (2 * (coded >> block(0, along) & 1) as u8).max(moved[along].into()))
}

/// Whether two blocks have other references, or vectors a sample apart, however their lists pair.
#[inline]
fn moves_apart(a: &Macroblock, p: usize, b: &Macroblock, q: usize) -> bool {
    let (p, q) = (p % 16, q % 16);
    let differ = |i: usize, j: usize| {
        let (a, b) = (&a.motion[i], &b.motion[j]);
        let (u, v) = (a.vectors[p], b.vectors[q]);
        (a.pictures[quarter_of(p)] != b.pictures[quarter_of(q)])
            | (u.x.abs_diff(v.x) >= 4)
            | (u.y.abs_diff(v.y) >= 4)
    };
    (differ(0, 0) | differ(1, 1)) && (differ(0, 1) | differ(1, 0))
}
