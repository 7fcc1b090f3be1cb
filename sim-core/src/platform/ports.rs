//! The platform's handles as ports of the analysis.

use super::{Master, Task};
use crate::analysis::outline::ports::{Port, Ports, Role, Value};

impl Ports for Task {
    fn __value(&self) -> Value {
        Value::Port(Port {
            object: self.state.key.id(),
            role: Role::Task,
        })
    }
}

impl Ports for Master {
    fn __value(&self) -> Value {
        Value::Port(Port {
            object: self.object(),
            role: Role::Master,
        })
    }
}
