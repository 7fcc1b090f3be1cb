//! Scans: the positions of a block's levels, in coding order (clauses 8.5.6 and 8.5.7).

pub const FULL_SCAN: &[u8] = &zigzag::<16>();
pub const AC_SCAN: &[u8] = FULL_SCAN.split_at(1).1;
pub const CHROMA_DC_SCAN: &[u8] = &[0, 1, 2, 3];
pub const LARGE_SCAN: &[u8] = &zigzag::<64>();

/// CAVLC deals the levels of an 8×8 block to four blocks of 16, in turn.
pub const DEALT_SCANS: [[u8; 16]; 4] = {
    let mut scans = [[0; 16]; 4];
    let mut i = 0;
    while i < 64 {
        scans[i % 4][i / 4] = LARGE_SCAN[i];
        i += 1;
    }
    scans
};

/// Walks the diagonals of a square of `N` positions, down and up in turn.
const fn zigzag<const N: usize>() -> [u8; N] {
    let (mut scan, side) = ([0; N], N.isqrt());
    let (mut found, mut step) = (0, 0);
    while found < N {
        let (diagonal, along) = (step / side, step % side);
        if along <= diagonal && diagonal - along < side {
            let y = if diagonal % 2 == 1 {
                along
            } else {
                diagonal - along
            };
            scan[found] = (y * side + diagonal - y) as u8;
            found += 1;
        }
        step += 1;
    }
    scan
}
