//! The tasks that have suspended on one worker and not yet ended, so that a shutdown finds them.

use super::raw::TaskRef;

#[derive(Default)]
pub(super) struct Residents {
    slots: Vec<Option<TaskRef>>,
    vacant: Vec<u32>,
}

impl Residents {
    pub(super) fn add(&mut self, task: TaskRef) -> u32 {
        let slot = self.vacant.pop().unwrap_or_else(|| {
            self.slots.push(None);
            u32::try_from(self.slots.len() - 1).expect("the address space holds fewer stacks")
        });
        self.slots[slot as usize] = Some(task);
        slot
    }

    pub(super) fn remove(&mut self, slot: u32) {
        self.slots[slot as usize] = None;
        self.vacant.push(slot);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.slots.len() == self.vacant.len()
    }

    pub(super) fn all(&self) -> Vec<TaskRef> {
        self.slots.iter().flatten().cloned().collect()
    }
}
