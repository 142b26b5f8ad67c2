//! The core behind its lock, and the way out for all that it produces.

use std::net::UdpSocket;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fats_proto::link::Origin;
use fats_proto::role::rct::{Rct, Write};
use fats_proto::{Instant, Now};
use tokio::sync::{Notify, mpsc};

use super::ReceiverEvent;
use super::connections::Connections;
use crate::{Clock, lock};

/// An interface's number is twice its listener's, plus one for TCP.
pub(super) fn interface(listener: u8, is_tcp: bool) -> u8 {
    2 * listener + u8::from(is_tcp)
}

#[derive(Debug)]
pub(super) struct Port {
    pub(super) udp: UdpSocket,
    pub(super) connections: Connections,
}

#[derive(Debug)]
pub(crate) struct State {
    pub(crate) rct: Rct,
    pub(super) ports: Vec<Port>,
    /// What the store's thread has yet to take.
    writes: Vec<Write>,
    /// When the timer's task wakes next.
    armed: Option<Instant>,
    events: Option<mpsc::Sender<ReceiverEvent>>,
    is_stopping: bool,
}

impl State {
    pub(super) fn connections(&mut self, origin: Origin) -> Option<&mut Connections> {
        self.ports.get_mut(usize::from(origin.interface / 2)).map(|port| &mut port.connections)
    }

    pub(crate) fn tell(&self, event: ReceiverEvent) {
        if let Some(events) = &self.events {
            let _ = events.try_send(event);
        }
    }

    pub(super) fn send_replies(&mut self) {
        while let Some((origin, bytes)) = self.rct.poll_transmit() {
            let Some(port) = self.ports.get_mut(usize::from(origin.interface / 2)) else {
                continue;
            };
            if origin.interface % 2 == 1 {
                port.connections.queue(origin.address, bytes);
            } else {
                // A full buffer is one more way to lose a datagram, and the site sends again.
                let _ = port.udp.send_to(bytes, origin.address);
            }
        }
        self.ports.iter_mut().for_each(|port| port.connections.flush());
    }
}

#[derive(Debug)]
pub(crate) struct Hub {
    pub(crate) clock: Clock,
    state: Mutex<State>,
    has_writes: Condvar,
    timer_moved: Notify,
    /// There may be a record for the centre.
    pub(crate) has_records: Notify,
}

impl Hub {
    pub(super) fn new(clock: Clock, rct: Rct, events: mpsc::Sender<ReceiverEvent>) -> Self {
        let state = State {
            rct,
            ports: Vec::new(),
            writes: Vec::new(),
            armed: None,
            events: Some(events),
            is_stopping: false,
        };
        Self {
            clock,
            state: Mutex::new(state),
            has_writes: Condvar::new(),
            timer_moved: Notify::new(),
            has_records: Notify::new(),
        }
    }

    /// Makes one call under the lock, and passes on its outputs.
    pub(crate) fn with<T>(&self, call: impl FnOnce(&mut State, Now) -> T) -> T {
        let mut state = lock(&self.state);
        let backlog = state.rct.counters().backlog;
        let result = call(&mut state, self.clock.now());
        state.send_replies();
        while let Some(event) = state.rct.poll_event() {
            state.tell(ReceiverEvent::Rct(event));
        }
        let was_idle = state.writes.is_empty();
        while let Some(write) = state.rct.poll_store() {
            state.writes.push(write);
        }
        if was_idle && !state.writes.is_empty() {
            self.has_writes.notify_one();
        }
        let deadline = state.rct.poll_timeout();
        if deadline.is_some_and(|deadline| state.armed.is_none_or(|armed| deadline < armed)) {
            state.armed = deadline;
            self.timer_moved.notify_one();
        }
        if state.rct.counters().backlog != backlog {
            self.has_records.notify_one();
        }
        result
    }

    pub(crate) fn problem(&self, text: String) {
        lock(&self.state).tell(ReceiverEvent::Problem(text));
    }

    pub(super) async fn run_timers(self: Arc<Self>) {
        loop {
            let deadline = self.with(|state, now| {
                state.rct.handle_timeout(now);
                state.armed = state.rct.poll_timeout();
                state.armed
            });
            // A record that the centre left unanswered is offered again.
            self.has_records.notify_one();
            tokio::select! {
                () = self.clock.sleep_until(deadline) => {}
                () = self.timer_moved.notified() => {}
            }
        }
    }

    /// Waits up to `patience` for writes, and moves them to `batch`. Returns whether to go on.
    pub(super) fn take_writes(&self, batch: &mut Vec<Write>, patience: Duration) -> bool {
        let is_idle = |state: &mut State| state.writes.is_empty() && !state.is_stopping;
        let waited = self.has_writes.wait_timeout_while(lock(&self.state), patience, is_idle);
        let mut state: MutexGuard<'_, State> = waited.unwrap_or_else(PoisonError::into_inner).0;
        batch.append(&mut state.writes);
        !state.is_stopping
    }

    pub(super) fn stop(&self) {
        lock(&self.state).is_stopping = true;
        self.has_writes.notify_one();
    }

    /// Frees the ports and ends the events, even while a [`CentreLink`](crate::CentreLink) lives on.
    pub(super) fn close(&self) {
        let mut state = lock(&self.state);
        (state.ports, state.events) = (Vec::new(), None);
    }
}
