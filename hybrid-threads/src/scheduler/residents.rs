//! The tasks that have suspended on one worker and not yet ended, so that a shutdown finds them.

use super::raw::TaskRef;

#[derive(Default)]
pub(super) struct Residents {
    rooms: Vec<Option<TaskRef>>,
    vacant: Vec<u32>,
}

impl Residents {
    pub(super) fn add(&mut self, task: TaskRef) -> u32 {
        let room = self.vacant.pop().unwrap_or_else(|| {
            self.rooms.push(None);
            u32::try_from(self.rooms.len() - 1).expect("the address space holds fewer stacks")
        });
        self.rooms[room as usize] = Some(task);
        room
    }

    pub(super) fn remove(&mut self, room: u32) {
        self.rooms[room as usize] = None;
        self.vacant.push(room);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rooms.len() == self.vacant.len()
    }

    pub(super) fn all(&self) -> Vec<TaskRef> {
        self.rooms.iter().flatten().cloned().collect()
    }
}
