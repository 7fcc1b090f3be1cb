//! Blocking code inside tokio: tokio awaits a task, and the task blocks on tokio's channel.

use std::error::Error;

use hybrid_threads::{Runtime, block_on};
use tokio::sync::mpsc;

/// Plain recursive code that waits for its input wherever it needs some.
fn depth(brackets: &mut mpsc::Receiver<char>) -> usize {
    let mut deepest = 0;
    while block_on(brackets.recv()) == Some('(') {
        deepest = deepest.max(1 + depth(brackets));
    }
    deepest
}

fn main() -> Result<(), Box<dyn Error>> {
    // tokio's threads share the cores, so ours are not pinned.
    let tasks = Runtime::builder().workers(2).unpinned().build()?;
    let tokio = tokio::runtime::Builder::new_current_thread().build()?;
    tokio.block_on(async {
        let (sender, mut receiver) = mpsc::channel(1);
        let parser = tasks.spawn(move || depth(&mut receiver));
        for bracket in "(()((())))()".chars() {
            sender.send(bracket).await?;
        }
        drop(sender);
        println!("nested {} deep", parser.await?);
        Ok(())
    })
}
