//! The behavior that renders one frame.

use sim_core::{Context, behavior};

use super::view::{View, slices};

/// Renders `view` with one child process for each slice. Each calls `done` with its pixel count.
#[behavior]
pub fn render(
    cx: &mut Context,
    view: View,
    count: usize,
    done: &(dyn Fn(usize) + Sync),
) -> Vec<u8> {
    let mut picture = vec![0; view.width * view.height];
    cx.par(|par| {
        for (index, (first, pixels)) in slices(&mut picture, count).enumerate() {
            par.spawn(&format!("slice{index}"), move |_| {
                view.render(first, pixels);
                done(pixels.len());
            });
        }
    });
    picture
}
