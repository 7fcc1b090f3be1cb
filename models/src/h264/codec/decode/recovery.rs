//! Which pictures are whole in a stream that does not begin with an IDR picture (clause D.2.8).
//!
//! Such a stream is entered at an intra picture or at a recovery point. The pictures that follow may
//! refer to earlier ones, for which grey stands in. Those pictures are decoded but not shown.

use super::header::Header;
use super::parameters::SequenceSet;
use crate::h264::codec::bits::Reader;

const RECOVERY_POINT: usize = 6;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    /// No picture is whole before the next entry.
    #[default]
    Outside,
    /// The reference picture with this `frame_num` will be the first whole one.
    Refreshing(i32),
    /// The pictures from the order count `from` on are whole. Unless a recovery point has promised
    /// that, it holds only while their reference lists lack nothing.
    Entered { from: i64, is_promised: bool },
    /// An IDR picture has come.
    Inside,
}

#[derive(Default)]
pub struct Recovery {
    state: State,
    /// The next picture is a recovery point: all is whole once `frame_num` has grown by this much.
    announced: Option<u32>,
}

impl Recovery {
    /// Looks for a recovery point among the messages of an SEI unit.
    pub fn read(&mut self, mut messages: &[u8]) {
        while let (Some(kind), Some(length)) = (number(&mut messages), number(&mut messages)) {
            if kind == RECOVERY_POINT {
                self.announced = Reader::new(messages).unsigned().ok();
            }
            messages = messages.get(length..).unwrap_or_default();
        }
    }

    /// Whether the stream is entered at the picture that `header` begins.
    pub fn enters(&self, header: &Header) -> bool {
        self.state == State::Outside && (header.is_intra() || self.announced.is_some())
    }

    /// Moves on to the picture that `header` begins, whose order count is `count`.
    pub fn begin(&mut self, header: &Header, count: i64, sequence: &SequenceSet) {
        let (identity, modulus) = (header.identity, sequence.max_frame_num());
        let entered = |is_promised| State::Entered {
            from: count,
            is_promised,
        };
        self.state = match (self.state, self.announced.take()) {
            _ if identity.idr.is_some() => State::Inside,
            (State::Outside, announced) if header.is_intra() => entered(announced.is_some()),
            (State::Outside, Some(frames)) => {
                State::Refreshing((identity.frame_num + (frames % modulus as u32) as i32) % modulus)
            }
            (state, _) => state,
        };
        if identity.is_reference && self.state == State::Refreshing(identity.frame_num) {
            self.state = entered(true);
        }
    }

    /// Whether the current picture is whole. `lacks_references` says that grey is in its lists.
    pub fn end(&mut self, header: &Header, count: i64, lacks_references: bool) -> bool {
        match self.state {
            State::Outside | State::Refreshing(_) => false,
            State::Entered { from, .. } if count < from => false,
            State::Entered { is_promised, .. } if lacks_references && !is_promised => {
                self.state = State::Outside;
                false
            }
            _ => {
                if header.resets() {
                    self.state = State::Inside;
                }
                true
            }
        }
    }

    pub fn allows_missing_references(&self) -> bool {
        self.state != State::Inside
    }
}

/// Takes a message's type or length: a sum of bytes, up to the first below 255.
fn number(bytes: &mut &[u8]) -> Option<usize> {
    let full = bytes.iter().position(|&byte| byte < 255)?;
    let value = full * 255 + usize::from(bytes[full]);
    *bytes = &bytes[full + 1..];
    Some(value)
}
