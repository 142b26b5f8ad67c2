//! The transmitter's core behind its lock, with its timer and its store.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use fats_proto::Now;
use fats_proto::event::Payload;
use fats_proto::role::spt::{Route, Slot, Spt, SptEvent};
use tokio::sync::{Notify, mpsc, oneshot};

use super::TransmitterEvent;
use crate::channel::{Channel, Incoming};
use crate::store::Slots;
use crate::{Clock, Error, lock};

const RETRY: Duration = Duration::from_millis(200);
/// A socket's error is told again only after this long.
const QUIET: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub(super) struct State {
    pub(super) spt: Spt,
    channels: HashMap<Route, Channel>,
    /// Who waits to acknowledge each message to the panel.
    waiting: HashMap<u32, oneshot::Sender<u32>>,
    read_back: Option<Slot>,
    events: mpsc::Sender<TransmitterEvent>,
    has_changed: bool,
    is_stopping: bool,
}

#[derive(Debug)]
pub(super) struct Hub {
    clock: Clock,
    state: Mutex<State>,
    wake_store: Condvar,
    wake_timer: Notify,
}

impl Hub {
    pub(super) fn new(
        clock: Clock,
        spt: Spt,
        channels: HashMap<Route, Channel>,
        events: mpsc::Sender<TransmitterEvent>,
    ) -> Self {
        let state = State {
            spt,
            channels,
            waiting: HashMap::new(),
            read_back: None,
            events,
            has_changed: true,
            is_stopping: false,
        };
        Self {
            clock,
            state: Mutex::new(state),
            wake_store: Condvar::new(),
            wake_timer: Notify::new(),
        }
    }

    pub(super) fn with<T>(&self, call: impl FnOnce(&mut State, Now) -> T) -> T {
        let result = self.call(call);
        self.wake_timer.notify_one();
        result
    }

    fn call<T>(&self, call: impl FnOnce(&mut State, Now) -> T) -> T {
        let (state, now) = (&mut *lock(&self.state), self.clock.now());
        let result = call(state, now);
        while let Some((route, transmit)) = state.spt.poll_transmit(now) {
            state
                .channels
                .get(&route)
                .inspect(|channel| channel.send(transmit.bytes.clone(), transmit.reconnect));
        }
        while let Some(event) = state.spt.poll_event() {
            match event {
                SptEvent::AcknowledgePanel(serial) => {
                    let _ = state.waiting.remove(&serial).map(|waiting| waiting.send(serial));
                }
                SptEvent::ReadBack(slot) => state.read_back = Some(slot),
                _ => {}
            }
            let _ = state.events.try_send(TransmitterEvent::Spt(event));
        }
        state.has_changed = true;
        self.wake_store.notify_one();
        result
    }

    pub(super) fn report(&self, payload: Payload) -> Result<oneshot::Receiver<u32>, Error> {
        self.with(|state, now| {
            let (sender, receiver) = oneshot::channel();
            state.waiting.insert(state.spt.report(now, payload)?, sender);
            Ok(receiver)
        })
    }

    pub(super) async fn run(self: Arc<Self>, mut inbox: mpsc::Receiver<Incoming<Route>>) {
        let mut told = HashMap::new();
        loop {
            self.call(|state, now| state.spt.handle_timeout(now));
            let deadline = lock(&self.state).spt.poll_timeout();
            tokio::select! {
                Some((route, input)) = inbox.recv() => match input {
                    Ok(bytes) => self.call(|state, now| state.spt.handle_input(now, route, &bytes)),
                    Err(_) if told.get(&route).is_some_and(|at: &std::time::Instant| at.elapsed() < QUIET) => {}
                    Err(error) => {
                        told.insert(route, std::time::Instant::now());
                        self.problem(format!("{} path to receiver {}: {error}", route.path, route.receiver + 1));
                    }
                },
                () = self.clock.sleep_until(Some(deadline)) => {}
                () = self.wake_timer.notified() => {}
            }
        }
    }

    pub(super) fn run_store(&self, mut slots: Slots) {
        let (mut batch, mut is_failing) = (Vec::new(), false);
        loop {
            let is_idle =
                |state: &mut State| !state.has_changed && !state.is_stopping && batch.is_empty();
            let mut state = self
                .wake_store
                .wait_while(lock(&self.state), is_idle)
                .unwrap_or_else(PoisonError::into_inner);
            if batch.is_empty() {
                batch.extend(std::iter::from_fn(|| state.spt.poll_store()));
            }
            let (read_back, is_stopping) =
                (state.read_back.take_if(|_| batch.is_empty()), state.is_stopping);
            state.has_changed = false;
            drop(state);
            if let Some(slot) = read_back {
                let bytes = slots.get(slot).ok().flatten().unwrap_or_default();
                self.with(|state, now| state.spt.handle_read_back(now, &bytes));
            }
            match batch.last().map(|last| slots.apply(&batch).map(|()| last.id())) {
                Some(Ok(id)) => {
                    (batch, is_failing) = (Vec::new(), false);
                    self.with(|state, now| state.spt.handle_stored(now, id));
                    continue;
                }
                Some(Err(error)) if !std::mem::replace(&mut is_failing, true) => {
                    self.problem(error.to_string())
                }
                Some(Err(_)) => std::thread::sleep(RETRY),
                None => {}
            }
            if is_stopping {
                return lock(&self.state).waiting.clear();
            }
        }
    }

    fn problem(&self, text: String) {
        let _ = lock(&self.state).events.try_send(TransmitterEvent::Problem(text));
    }

    pub(super) fn stop(&self) {
        let mut state = lock(&self.state);
        (state.is_stopping, state.channels) = (true, HashMap::new());
        self.wake_store.notify_one();
    }
}
