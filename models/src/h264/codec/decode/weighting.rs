//! The weights that a slice header states (clause 7.3.3.2).

use crate::h264::codec::Damage;
use crate::h264::codec::bits::Reader;
use crate::h264::codec::weights::Weights;

const BAD: Damage = "a prediction weight is out of range";

/// Reads a weight for each entry of lists of these `lengths`.
pub fn read(reader: &mut Reader, lengths: [usize; 2]) -> Result<Weights, Damage> {
    let (luma, chroma) = (reader.below(8, BAD)? as u8, reader.below(8, BAD)? as u8);
    let shifts = [luma, chroma, chroma];
    let mut lists = lengths.map(|length| vec![shifts.map(|shift| (1 << shift, 0)); length]);
    for weight in lists.iter_mut().flatten() {
        let (luma, chroma) = weight.split_at_mut(1);
        for planes in [luma, chroma] {
            if reader.flag() {
                for plane in planes {
                    *plane = (
                        reader.within(128, BAD)? as i16,
                        reader.within(128, BAD)? as i16,
                    );
                }
            }
        }
    }
    Ok(Weights::Explicit { shifts, lists })
}
