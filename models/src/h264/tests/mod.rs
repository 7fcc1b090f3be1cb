//! Tests that need the codec's insides. Those of the command line are in `tests/cli`.

mod damage;
mod profile;

use std::collections::HashMap;
use std::io::Cursor;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::codec::Deblocker;
use super::codec::decode::{Error, Progress, SliceDecoder, Store, Stream};

/// The codec's steps one after the other, with no simulation. Gives planar frames.
fn decode(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    let mut stream = Stream::open(Cursor::new(bytes.to_vec()))?;
    let (mut store, mut waiting) = (Store::default(), HashMap::new());
    let (mut frames, mut frame, mut last) = (Vec::new(), Vec::new(), None);
    while let Some(coded) = stream.next_picture()? {
        store.keep(coded.format, &coded.references);
        if let Some(progress) = last {
            store.update(progress);
        }
        let mut deblocker = Deblocker::new(coded.format);
        for slice in &coded.slices {
            let mut decoder = SliceDecoder::new(slice);
            while !decoder.is_done() {
                deblocker.add(
                    decoder
                        .next_band(&store)?
                        .expect("all references are complete"),
                );
            }
        }
        let picture = Arc::new(deblocker.picture().clone());
        waiting.extend(coded.is_shown.then(|| (coded.number, picture.clone())));
        last = Some(Progress {
            number: coded.number,
            picture,
        });
        for number in coded.shown {
            waiting.remove(&number).unwrap().to_planar(&mut frame);
            frames.extend_from_slice(&frame);
        }
    }
    assert!(waiting.is_empty(), "a picture is never shown");
    Ok(frames)
}

fn under_watchdog(test: impl FnOnce() + Send + 'static) {
    let (done, finished) = mpsc::channel();
    std::thread::spawn(move || {
        test();
        done.send(())
    });
    finished
        .recv_timeout(Duration::from_secs(240))
        .expect("the test hangs or has panicked");
}
