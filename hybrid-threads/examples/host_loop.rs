//! Tasks on the thread of a host's event loop, with no threads of their own.

use std::error::Error;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use hybrid_threads::{Runtime, sleep, sync};

enum Event {
    Key(char),
    TasksAreReady,
}

fn main() -> Result<(), Box<dyn Error>> {
    let (post, events) = mpsc::channel();
    let keyboard = post.clone();
    let runtime = Runtime::builder().build_hosted(move || _ = post.send(Event::TasksAreReady))?;
    thread::spawn(move || {
        "hi\n"
            .chars()
            .try_for_each(|key| keyboard.send(Event::Key(key)))
    });

    let (press, keys) = sync::channel(16);
    let dialogue = runtime.spawn(move || {
        let line: String = keys.iter().take_while(|&key| key != '\n').collect();
        sleep(Duration::from_millis(10));
        line
    });

    loop {
        let idle = runtime.turn();
        if dialogue.is_finished() {
            println!("typed: {}", dialogue.join()?);
            return Ok(());
        }
        if let Ok(Event::Key(key)) = events.recv_timeout(idle.unwrap_or(Duration::MAX)) {
            // The host's thread must not block: it is the only one that runs the tasks.
            press.try_send(key)?;
        }
    }
}
