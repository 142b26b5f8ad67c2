//! Anyone's device on sockets, in real time, for the procedures of [`fats_sim::conform`].
//!
//! The procedures block, so run them outside any async runtime, or in `spawn_blocking`.

mod ports;

use std::collections::HashMap;
use std::sync::mpsc;
use std::time::Duration;

use fats_proto::{Instant, Now};
use fats_sim::conform::{Attendance, Device, Ends, Fault, Input, Operation, Port};

use self::ports::Socket;
use crate::{Clock, Endpoint, Error};

/// A device that floods the bench loses what does not fit.
const INBOX_LEN: usize = 4096;

/// Does an operation: `Some(true)` for done or yes, `Some(false)` for no, and `None` if it cannot.
pub type Operator = Box<dyn FnMut(&Operation) -> Option<bool> + Send>;

/// Stops a run, or commands a fault, from another thread.
#[derive(Debug, Clone)]
pub struct Remote(mpsc::SyncSender<Input>);

impl Remote {
    /// Skips all that is left.
    pub fn cancel(&self) {
        let _ = self.0.send(Input::Cancelled);
    }

    /// Injects a fault; see [`emulate`](fats_sim::conform::emulate).
    pub fn command(&self, fault: Fault) {
        let _ = self.0.send(Input::Command(fault));
    }
}

/// A device that the bench reaches over TCP or UDP.
pub struct SocketDevice {
    clock: Clock,
    name: String,
    sockets: HashMap<Port, Socket>,
    inputs: mpsc::SyncSender<Input>,
    inbox: mpsc::Receiver<Input>,
    operator: Option<(Attendance, mpsc::Sender<Operation>)>,
    announce: Box<dyn FnMut(&str) + Send>,
}

impl SocketDevice {
    /// A receiver, which the bench connects to.
    ///
    /// The bench sends it fire alarms, and at a live centre those can call out the brigade. So an
    /// address other than loopback is refused, unless `allow_remote` says that it is safe.
    pub fn receiver(ports: Vec<(Port, Endpoint)>, allow_remote: bool) -> Result<Self, Error> {
        Self::new(ports, |port, endpoint, inputs| {
            let address = endpoint.resolve_blocking()?;
            if !address.ip().to_canonical().is_loopback() && !allow_remote {
                let reason = "test alarms at a live centre can call out the fire brigade";
                return Err(Error::invalid(format_args!(
                    "{endpoint} is not on loopback, and {reason}: allow remote targets explicitly"
                )));
            }
            Socket::connecting(port, endpoint.transport(), address, inputs)
        })
    }

    /// A transmitter, which connects to the bench at these addresses.
    pub fn transmitter(ports: Vec<(Port, Endpoint)>) -> Result<Self, Error> {
        Self::new(ports, |port, endpoint, inputs| {
            Socket::listening(port, endpoint.transport(), endpoint.resolve_blocking()?, inputs)
        })
    }

    fn new(
        ports: Vec<(Port, Endpoint)>,
        open: impl Fn(Port, &Endpoint, mpsc::SyncSender<Input>) -> Result<Socket, Error>,
    ) -> Result<Self, Error> {
        let (inputs, inbox) = mpsc::sync_channel(INBOX_LEN);
        let name = ports.first().map_or(String::new(), |(_, endpoint)| endpoint.to_string());
        let sockets = ports
            .iter()
            .map(|(port, endpoint)| Ok((*port, open(*port, endpoint, inputs.clone())?)))
            .collect::<Result<_, Error>>()?;
        Ok(Self {
            clock: Clock::new(),
            name,
            sockets,
            inputs,
            inbox,
            operator: None,
            announce: Box::new(|_| {}),
        })
    }

    /// Has `operator` do the steps that the bench cannot. It runs on a thread of its own.
    pub fn attend(&mut self, attendance: Attendance, mut operator: Operator) {
        let ((sender, operations), inputs) = (mpsc::channel(), self.inputs.clone());
        std::thread::spawn(move || {
            operations
                .iter()
                .try_for_each(|operation| inputs.send(Input::Answer(operator(&operation))))
        });
        self.operator = Some((attendance, sender));
    }

    /// Calls `announce` with each procedure's name as it begins.
    pub fn on_procedure(&mut self, announce: impl FnMut(&str) + Send + 'static) {
        self.announce = Box::new(announce);
    }

    /// A handle for other threads.
    pub fn remote(&self) -> Remote {
        Remote(self.inputs.clone())
    }
}

impl Device for SocketDevice {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn now(&self) -> Now {
        self.clock.now()
    }

    fn ends(&self, port: Port) -> Option<Ends> {
        self.sockets.get(&port).map(Socket::ends)
    }

    fn send(&mut self, port: Port, bytes: &[u8]) {
        if let Some(Err(error)) = self.sockets.get(&port).map(|socket| socket.send(bytes)) {
            let _ = self.inputs.try_send(Input::Trouble(port, error.to_string()));
        }
    }

    fn disconnect(&mut self, port: Port) {
        self.sockets.get(&port).inspect(|socket| socket.disconnect());
    }

    fn wait(&mut self, deadline: Instant) -> Option<Input> {
        self.inbox
            .recv_timeout((deadline - self.now().instant).min(Duration::from_secs(86_400)))
            .ok()
    }

    fn attendance(&self) -> Attendance {
        self.operator.as_ref().map_or(Attendance::Nobody, |(attendance, _)| *attendance)
    }

    fn begin(&mut self, operation: &Operation) {
        if self
            .operator
            .as_ref()
            .is_none_or(|(_, operator)| operator.send(operation.clone()).is_err())
        {
            let _ = self.inputs.try_send(Input::Answer(None));
        }
    }

    fn announce(&mut self, procedure: &str) {
        (self.announce)(procedure);
    }
}

impl std::fmt::Debug for SocketDevice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("SocketDevice").field(&self.name).finish()
    }
}
