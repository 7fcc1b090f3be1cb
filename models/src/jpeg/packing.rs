//! How strips cross between hosts. Sent as they are, they would take nearly as long to send as to
//! code, so each kind has the smallest form that is quick to make.

/// Samples, in a byte each.
pub mod samples {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(strip: &[i16], serializer: S) -> Result<S::Ok, S::Error> {
        debug_assert!(strip.iter().all(|&value| i8::try_from(value).is_ok()));
        serializer.serialize_bytes(&Vec::from_iter(strip.iter().map(|&value| value as u8)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<i16>, D::Error> {
        let bytes = <&[u8]>::deserialize(from)?;
        Ok(bytes.iter().map(|byte| byte.cast_signed().into()).collect())
    }
}

/// Coefficients, in two bytes each.
pub mod dense {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(strip: &[i16], serializer: S) -> Result<S::Ok, S::Error> {
        let values: Vec<_> = strip.iter().map(|value| value.to_le_bytes()).collect();
        serializer.serialize_bytes(values.as_flattened())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<i16>, D::Error> {
        let (values, _) = <&[u8]>::deserialize(from)?.as_chunks();
        Ok(values.iter().copied().map(i16::from_le_bytes).collect())
    }
}

/// Quantised coefficients, most of which are zero: a mask for each block, and then the others.
pub mod sparse {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use crate::jpeg::codec::{BLOCK, nonzero};

    pub fn serialize<S: Serializer>(strip: &[i16], serializer: S) -> Result<S::Ok, S::Error> {
        let blocks = strip.as_chunks::<BLOCK>().0;
        let masks: Vec<_> = blocks
            .iter()
            .map(|block| nonzero(block).to_le_bytes())
            .collect();
        let mut values = Vec::with_capacity(strip.len() / 4);
        for (block, &mask) in blocks.iter().zip(&masks) {
            values.extend(places(mask).map(|place| block[place].to_le_bytes()));
        }
        (Bytes(masks.as_flattened()), Bytes(values.as_flattened())).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<i16>, D::Error> {
        let (masks, values) = <(&[u8], &[u8])>::deserialize(from)?;
        let (masks, mut values) = (masks.as_chunks().0, values.as_chunks().0.iter());
        let mut strip = vec![0; masks.len() * BLOCK];
        for (block, &mask) in strip.as_chunks_mut::<BLOCK>().0.iter_mut().zip(masks) {
            for place in places(mask) {
                let value = values
                    .next()
                    .ok_or_else(|| Error::custom("a strip is cut short"))?;
                block[place] = i16::from_le_bytes(*value);
            }
        }
        Ok(strip)
    }

    /// The numbers of the bits that are set.
    fn places(mask: [u8; 8]) -> impl Iterator<Item = usize> {
        let mut left = u64::from_le_bytes(mask);
        (0..left.count_ones()).map(move |_| {
            let place = left.trailing_zeros() as usize % BLOCK;
            left &= left - 1;
            place
        })
    }

    /// A slice would be written byte by byte.
    struct Bytes<'a>(&'a [u8]);

    impl Serialize for Bytes<'_> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.serialize_bytes(self.0)
        }
    }
}
