//! How a picture is turned or mirrored to be shown. A phone records as its sensor lies.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Orientation {
    /// Lines become columns. The mirroring comes after that.
    pub is_transposed: bool,
    mirrors_across: bool,
    mirrors_down: bool,
}

impl Orientation {
    /// From a matrix that takes (x, y) to (ax + cy, bx + dy). Only right angles count.
    pub fn from_matrix([a, b, c, d]: [i32; 4]) -> Self {
        let (is_transposed, across, down) = match (a, b, c, d) {
            (_, 0, 0, _) => (false, a, d),
            (0, _, _, 0) => (true, c, b),
            _ => return Self::default(),
        };
        Self {
            is_transposed,
            mirrors_across: across < 0,
            mirrors_down: down < 0,
        }
    }

    /// Visits the lines of a plane of this `width`, as it is shown.
    pub fn lines(self, plane: &[u8], width: usize, mut visit: impl FnMut(&[u8])) {
        let (count, mut line) = (
            if self.is_transposed {
                width
            } else {
                plane.len() / width
            },
            Vec::new(),
        );
        for y in 0..count {
            let y = if self.mirrors_down { count - 1 - y } else { y };
            line.clear();
            if self.is_transposed {
                line.extend(plane.chunks_exact(width).map(|line| line[y]));
            } else {
                line.extend_from_slice(&plane[y * width..][..width]);
            }
            if self.mirrors_across {
                line.reverse();
            }
            visit(&line);
        }
    }
}
