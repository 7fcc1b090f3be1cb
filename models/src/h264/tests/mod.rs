//! Tests that need the codec's insides. Those of the command line are in `tests/cli`.

mod cuts;
mod damage;
mod movies;
mod profile;

use std::collections::HashMap;
use std::io::Cursor;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::codec::Deblocker;
use super::codec::decode::{Cuts, Error, Progress, SliceDecoder, Store, Stream};

/// Planar frames.
fn decode(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    Ok(decode_cut(bytes)?.0)
}

/// The codec's steps one after the other, with no simulation.
fn decode_cut(bytes: &[u8]) -> Result<(Vec<u8>, Cuts), Error> {
    let mut stream = Stream::open(Cursor::new(bytes.to_vec()))?;
    let (mut store, mut waiting) = (Store::default(), HashMap::new());
    let (mut frames, mut frame, mut last) = (Vec::new(), Vec::new(), None);
    let mut cuts = Cuts::default();
    while let Some(coded) = stream.next_picture()? {
        store.keep(coded.format, &coded.references);
        if let Some(progress) = last {
            store.update(progress);
        }
        let mut deblocker = Deblocker::new(coded.format, coded.keeps_motion);
        for slice in &coded.slices {
            let (mut decoder, mut is_done) = (SliceDecoder::new(slice), false);
            while !is_done {
                let band = decoder.next_band(&store)?;
                let band = band.expect("all references are complete");
                is_done = band.ends_slice;
                deblocker.add(band);
            }
        }
        let picture = Arc::new(deblocker.picture().clone());
        cuts = coded.cuts;
        cuts.end |= !picture.is_complete();
        if coded.is_shown && picture.is_complete() {
            waiting.insert(coded.number, picture.clone());
        }
        last = Some(Progress {
            number: coded.number,
            picture,
        });
        for picture in coded
            .shown
            .iter()
            .filter_map(|number| waiting.remove(number))
        {
            picture.to_planar(&mut frame);
            frames.extend_from_slice(&frame);
        }
    }
    assert!(waiting.is_empty(), "a picture is never shown");
    Ok((frames, cuts))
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
