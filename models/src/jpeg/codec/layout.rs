//! How a picture divides into components, strips and blocks.

use crate::picture::Picture;

/// The resolution of the two chroma components.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Subsampling {
    /// Half the width and half the height
    #[value(name = "420")]
    Quarter,
    /// Half the width
    #[value(name = "422")]
    Half,
    /// Full resolution
    #[value(name = "444")]
    Full,
}

/// The geometry of one encoding. Component 0 is luma; 1 and 2 are chroma.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub width: usize,
    pub height: usize,
    pub components: usize,
    /// Luma blocks across and down a minimum coded unit.
    unit: (usize, usize),
}

impl Layout {
    pub fn new(picture: &Picture, subsampling: Subsampling) -> Self {
        let unit = match subsampling {
            _ if picture.channels == 1 => (1, 1),
            Subsampling::Quarter => (2, 2),
            Subsampling::Half => (2, 1),
            Subsampling::Full => (1, 1),
        };
        Self {
            width: picture.width,
            height: picture.height,
            components: picture.channels,
            unit,
        }
    }

    /// A component's blocks across and down a minimum coded unit.
    pub fn sampling(&self, component: usize) -> (usize, usize) {
        if component == 0 { self.unit } else { (1, 1) }
    }

    /// Minimum coded units across the picture.
    pub fn units(&self) -> usize {
        self.width.div_ceil(8 * self.unit.0)
    }

    /// Rows of minimum coded units.
    pub fn strips(&self) -> usize {
        self.height.div_ceil(8 * self.unit.1)
    }

    /// The most blocks in a strip of a component.
    pub fn blocks(&self, component: usize) -> usize {
        self.columns(component) * self.sampling(component).1
    }

    /// A component's blocks across the picture, without those that only fill the last unit.
    pub fn columns(&self, component: usize) -> usize {
        if component == 0 {
            self.width.div_ceil(8)
        } else {
            self.units()
        }
    }
}
