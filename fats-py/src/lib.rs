//! `fats._native`: the core's types and machines for Python. It adds no protocol logic.
//!
//! No thread of ours ever calls Python. Work in the background ends in a [`mailbox::Mailbox`], which
//! the package waits on in short slices. That is why Ctrl-C, timeouts and the interpreter's exit
//! need nothing more.

mod argument;
mod clock;
mod conform;
mod dc09;
mod error;
mod event;
mod link;
mod mailbox;
mod rct;
mod receiver;
mod record;
mod report;
mod sender;
mod simulation;
mod spt;
mod transmitter;
mod ts50136;

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

#[pymodule(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<clock::Clock>()?;
    module.add_class::<conform::Bench>()?;
    module.add_class::<dc09::Message>()?;
    module.add_class::<event::Event>()?;
    module.add_class::<event::Payload>()?;
    module.add_class::<mailbox::Mailbox>()?;
    module.add_class::<rct::Rct>()?;
    module.add_class::<receiver::Receiver>()?;
    module.add_class::<report::Report>()?;
    module.add_class::<sender::Sender>()?;
    module.add_class::<simulation::Simulation>()?;
    module.add_class::<spt::Spt>()?;
    module.add_class::<transmitter::Transmitter>()?;
    module.add_class::<ts50136::Secret>()?;
    module.add_function(wrap_pyfunction!(dc09::parse, module)?)?;
    module.add_function(wrap_pyfunction!(dc09::parse_all, module)?)?;
    module.add_function(wrap_pyfunction!(dc09::build_frame, module)?)?;
    module.add_function(wrap_pyfunction!(event::build_payload, module)?)?;
    module.add_function(wrap_pyfunction!(event::parse_payload, module)?)?;
    module.add_function(wrap_pyfunction!(sender::commission, module)?)?;
    module.add_function(wrap_pyfunction!(ts50136::build_datagram, module)?)?;
    module.add_function(wrap_pyfunction!(ts50136::parse_datagram, module)?)
}

/// Never call Python with the guard in hand: another thread may hold the GIL and want the lock.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
