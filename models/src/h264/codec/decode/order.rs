//! The order in which pictures are shown (clauses 8.2.1 and C.4.5).

use super::header::{Header, Identity};
use super::parameters::{Cycle, OrderCoding, SequenceSet};

#[derive(Default)]
pub struct Order {
    /// The current picture's count.
    count: i64,
    /// The top field's count in the last reference picture.
    reference_count: i64,
    /// The last picture's `frame_num`, had it never wrapped.
    frames: i64,
    /// The order count and number of each picture that has not been shown, sorted.
    waiting: Vec<(i64, u64)>,
}

impl Order {
    /// Moves on to the picture that `header` belongs to, and gives its order count.
    pub fn begin(&mut self, header: &Header, sequence: &SequenceSet) -> i64 {
        let identity = &header.identity;
        if identity.idr.is_some() {
            (self.reference_count, self.frames) = (0, 0);
        }
        let top = self.top_count(identity, sequence);
        let bottom_offset = match &sequence.order {
            OrderCoding::Cycle(cycle) => cycle.bottom_offset,
            _ => 0,
        };
        let bottom_lead = (i64::from(bottom_offset) + i64::from(identity.order_deltas[1])).min(0);
        self.count = top.wrapping_add(bottom_lead);
        if header.resets() {
            (self.reference_count, self.frames) = (-bottom_lead, 0);
        } else if identity.is_reference {
            self.reference_count = top;
        }
        self.count
    }

    /// Gives the pictures that can be shown once the current one, number `picture`, is decoded.
    pub fn end(&mut self, header: &Header, picture: u64, sequence: &SequenceSet) -> Vec<u64> {
        let mut shown = Vec::new();
        if header.identity.idr.is_some() || header.resets() {
            shown = self.flush();
        }
        let count = if header.resets() { 0 } else { self.count };
        self.waiting.push((count, picture));
        self.waiting.sort_unstable();
        let due = self.waiting.len().saturating_sub(sequence.max_reordered);
        shown.extend(self.waiting.drain(..due).map(|(_, picture)| picture));
        shown
    }

    /// Gives all pictures that still wait.
    pub fn flush(&mut self) -> Vec<u64> {
        self.waiting.drain(..).map(|(_, picture)| picture).collect()
    }

    fn top_count(&mut self, identity: &Identity, sequence: &SequenceSet) -> i64 {
        let step = i64::from(identity.frame_num) - self.frames;
        self.frames += step.rem_euclid(sequence.max_frame_num().into());
        match &sequence.order {
            &OrderCoding::LowBits(bits) => {
                // The count with these low bits that is nearest to the last reference's.
                let low_bits = i64::from(identity.order_low_bits);
                let ahead = low_bits
                    .wrapping_sub(self.reference_count)
                    .rem_euclid(1 << bits);
                let step = if ahead > 1 << (bits - 1) {
                    ahead - (1 << bits)
                } else {
                    ahead
                };
                self.reference_count.wrapping_add(step)
            }
            OrderCoding::Cycle(cycle) => expected_count(cycle, self.frames, identity.is_reference)
                .wrapping_add(identity.order_deltas[0].into()),
            OrderCoding::DecodingOrder => 2 * self.frames - i64::from(!identity.is_reference),
        }
    }
}

fn expected_count(cycle: &Cycle, frames: i64, is_reference: bool) -> i64 {
    let sum = |offsets: &[i32]| offsets.iter().map(|&offset| i64::from(offset)).sum::<i64>();
    let references = (frames - i64::from(!is_reference)).max(0);
    let count = match cycle.offsets.len() as i64 {
        0 => 0,
        length => (references / length)
            .wrapping_mul(sum(&cycle.offsets))
            .wrapping_add(sum(&cycle.offsets[..(references % length) as usize])),
    };
    count.wrapping_add(if is_reference {
        0
    } else {
        cycle.non_reference_offset.into()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::h264::codec::Format;
    use crate::h264::codec::decode::header::Operation;

    /// The output order of reference pictures, each given by its `frame_num`, the four low bits of
    /// its order count, and whether it resets.
    fn shown(order: OrderCoding, pictures: &[(i32, u32, bool)]) -> Vec<u64> {
        let sequence = SequenceSet {
            id: 0,
            foreign_tools: Vec::new(),
            format: Format::new(16, 16, (1, 1)),
            frame_num_bits: 4,
            order,
            max_references: 1,
            allows_gaps: true,
            max_reordered: 16,
            may_have_fields: false,
            infers_by_quarters: true,
            matrices: None,
        };
        let (mut order, mut shown) = (Order::default(), Vec::new());
        for (number, &(frame_num, order_low_bits, resets)) in (0..).zip(pictures) {
            let (idr, order_deltas) = ((number == 0).then_some(0), [0; 2]);
            let header = Header {
                identity: Identity {
                    frame_num,
                    is_reference: true,
                    idr,
                    order_low_bits,
                    order_deltas,
                },
                operations: resets.then(|| vec![Operation::Reset]),
                ..Header::default()
            };
            order.begin(&header, &sequence);
            shown.extend(order.end(&header, number, &sequence));
        }
        [shown, order.flush()].concat()
    }

    #[test]
    fn a_reset_shows_all_earlier_pictures_and_counts_from_zero() {
        // The counts are 0, 8 and 4; then 6, which becomes 0; then -2, 4 and 2.
        let low_bits = [0, 8, 4, 6, 14, 4, 2];
        let pictures: Vec<_> = low_bits.iter().map(|&bits| (0, bits, bits == 6)).collect();
        assert_eq!(
            shown(OrderCoding::LowBits(4), &pictures),
            [0, 2, 1, 4, 3, 6, 5]
        );
    }

    #[test]
    fn frame_num_may_wrap_inside_a_gap() {
        let offsets = vec![2];
        let cycle = Cycle {
            has_deltas: false,
            non_reference_offset: 0,
            bottom_offset: 0,
            offsets,
        };
        let pictures = [(0, 0, false), (14, 0, false), (2, 0, false)];
        assert_eq!(shown(OrderCoding::Cycle(cycle), &pictures), [0, 1, 2]);
    }
}
