//! The macroblocks around the current one, as far as they belong to its slice (clause 6.4).

/// One thing for each of the four neighbours that come earlier in a picture.
#[derive(Clone, Copy, Default)]
pub struct Around<T> {
    pub left: T,
    pub above: T,
    pub above_right: T,
    pub above_left: T,
}

impl<T> Around<T> {
    #[inline]
    pub fn map<U>(self, f: impl Fn(T) -> U) -> Around<U> {
        Around {
            left: f(self.left),
            above: f(self.above),
            above_right: f(self.above_right),
            above_left: f(self.above_left),
        }
    }
}

/// The neighbours that are available.
pub type Neighbours<'a, T> = Around<Option<&'a T>>;

impl<T> Neighbours<'_, T> {
    pub fn only(self, wanted: Around<bool>) -> Self {
        Self {
            left: self.left.filter(|_| wanted.left),
            above: self.above.filter(|_| wanted.above),
            above_right: self.above_right.filter(|_| wanted.above_right),
            above_left: self.above_left.filter(|_| wanted.above_left),
        }
    }
}
