//! The test procedures, on a thread of their own.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use fats_net::conform::SocketDevice;
use fats_net::{Endpoint, os_rng};
use fats_proto::link::ts50136::Enrolment;
use fats_proto::link::{Path, Protocol, dc09};
use fats_proto::role::rct::SiteLink;
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Instant, Now};
use fats_sim::conform::{
    self, Attendance, Device, Ends, Input, Operation, Plan, Port, ReferenceReceiver,
    ReferenceTransmitter,
};
use fats_sim::report::{self, Check};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use crate::argument::{Any, Options};
use crate::error::{invalid, net};
use crate::link::Link;
use crate::lock;
use crate::mailbox::{Mailbox, Post};
use crate::record::{Show, record};
use crate::report::Report;
use crate::ts50136::Secret;

/// How soon a wait for a real device notices that the run is cancelled.
const SLICE: Duration = Duration::from_millis(100);

/// One run. Its mailbox gets each operation for the hook, each check, and last the report.
#[pyclass(frozen, module = "fats._native")]
pub(crate) struct Bench {
    is_cancelled: Arc<AtomicBool>,
    answers: Mutex<Option<mpsc::Sender<Option<bool>>>>,
}

enum Target {
    Reference(Box<dyn Device + Send>),
    Real(Box<SocketDevice>),
}

type Ports = Vec<(Port, Endpoint)>;
type Tell<'a> = &'a mut dyn FnMut(&Check);

fn ports_of(links: &[Link<'_, '_>]) -> PyResult<Ports> {
    if !(1..=2).contains(&links.len()) {
        return Err(invalid("give one or two links, or a reference"));
    }
    let mut ports = Vec::new();
    for (index, link) in links.iter().enumerate() {
        ports.push((Port::Path(Path::Primary, index), link.primary()?));
        let backup = link.0.get::<Option<_>>("backup")?;
        ports.extend(backup.map(|backup| (Port::Path(Path::Backup, index), backup)));
    }
    Ok(ports)
}

impl Bench {
    fn start<L: Send + 'static>(
        &self,
        options: &Options<'_, '_>,
        target: Target,
        mut plan: Plan<L>,
        run: impl FnOnce(&mut dyn Device, &Plan<L>, Tell<'_>) -> PyResult<report::Report>
        + Send
        + 'static,
    ) -> PyResult<Mailbox> {
        (plan.category, plan.only) = (options.get("category")?, options.get("only")?);
        options.set("seed", &mut plan.seed)?;
        options.set("longest", &mut plan.longest)?;
        let (has_hook, (answers, answered)) = (options.get("has_hook")?, mpsc::channel());
        *lock(&self.answers) = Some(answers);
        let is_cancelled = Some(self.is_cancelled.clone());
        Mailbox::worked(move |post: Post| {
            let (post, is_real) = (Arc::new(post), matches!(target, Target::Real(_)));
            let device = match target {
                Target::Reference(device) => device,
                Target::Real(mut device) => {
                    let post = post.clone();
                    let ask = move |operation: &Operation| {
                        post.put(Ok(operation.clone()));
                        answered.recv().ok().flatten()
                    };
                    if has_hook {
                        device.attend(Attendance::Hook, Box::new(ask));
                    }
                    device
                }
            };
            let mut device = Cancellable { device, is_cancelled, is_real };
            let report = run(&mut device, &plan, &mut |check| post.put(Ok(check.clone())));
            drop(device);
            if is_real {
                // Its sockets' threads notice that a moment later, and only then are the ports free.
                std::thread::sleep(SLICE);
            }
            post.put(report.map(|report| Report(Arc::new(report))));
        })
    }
}

#[pymethods]
impl Bench {
    #[new]
    fn new() -> Self {
        Self { is_cancelled: Arc::default(), answers: Mutex::default() }
    }

    fn test_receiver(
        &self,
        links: &Bound<'_, PyList>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Mailbox> {
        let (py, options, links) = (links.py(), Options(options), Vec::from_iter(links));
        let (target, plan) = if let Some(protocol) = options.get("reference")? {
            let made =
                ReferenceReceiver::new(protocol, options.get("category")?).map_err(invalid)?;
            (Target::Reference(Box::new(made.0)), made.1)
        } else {
            let links = links.iter().map(Link::new).collect::<PyResult<Vec<_>>>()?;
            let (mut ports, account) = (ports_of(&links)?, options.get("account")?);
            ports.extend((0..).map(Port::Centre).zip(options.get::<Vec<_>>("surgard")?));
            let uncommissioned = || Err(invalid("call fats.commission with the secret first"));
            let ends = links.iter().map(|link| link.receiver(account, uncommissioned));
            let mut plan = Plan::new(ends.collect::<PyResult<_>>()?);
            plan.other_keys = options.get("other_keys")?;
            let allow_remote = options.get("allow_remote")?;
            let device = py.detach(|| SocketDevice::receiver(ports, allow_remote)).map_err(net)?;
            (Target::Real(Box::new(device)), plan)
        };
        self.start(&options, target, plan, |device, plan, tell| {
            conform::test_receiver(device, plan, tell).map_err(invalid)
        })
    }

    /// Also returns the secret of each TS 50136-9 link.
    fn test_transmitter(
        &self,
        links: &Bound<'_, PyList>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<(Mailbox, Vec<Secret>)> {
        let (py, options, links) = (links.py(), Options(options), Vec::from_iter(links));
        let mut secrets = Vec::new();
        let (target, plan) = if let Some(protocol) = options.get("reference")? {
            let made =
                ReferenceTransmitter::new(protocol, options.get("category")?).map_err(invalid)?;
            (Target::Reference(Box::new(made.0)), made.1)
        } else {
            let links = links.iter().map(Link::new).collect::<PyResult<Vec<_>>>()?;
            let (ports, account) = (ports_of(&links)?, options.get("account")?);
            let mut plan = Plan::new(Vec::new());
            for link in &links {
                plan.links.push(if options.get::<Protocol>("protocol")? == Protocol::Dc09 {
                    let mut config = dc09::AccountConfig::new(link.0.get("key")?);
                    config.bind = link.0.get("bind")?;
                    SiteLink::Dc09(account, config)
                } else {
                    let id = DeviceId::random(&mut os_rng());
                    let (enrolment, secret) = Enrolment::issue(account, id, &mut os_rng());
                    secrets.push(Secret(secret));
                    SiteLink::Ts50136(enrolment)
                });
            }
            let device = py.detach(|| SocketDevice::transmitter(ports)).map_err(net)?;
            (Target::Real(Box::new(device)), plan)
        };
        let mailbox = self.start(&options, target, plan, |device, plan, tell| {
            conform::test_transmitter(device, plan, tell).map_err(invalid)
        })?;
        Ok((mailbox, secrets))
    }

    fn answer(&self, answer: Option<bool>) {
        // The run may have ended meanwhile.
        let _ = lock(&self.answers).as_ref().map(|answers| answers.send(answer));
    }

    fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
        lock(&self.answers).take();
    }
}

/// Any device, with a way to end its run from another thread.
struct Cancellable {
    device: Box<dyn Device + Send>,
    /// It is taken once the bench has been told.
    is_cancelled: Option<Arc<AtomicBool>>,
    is_real: bool,
}

impl Device for Cancellable {
    fn wait(&mut self, deadline: Instant) -> Option<Input> {
        loop {
            if self.is_cancelled.take_if(|flag| flag.load(Ordering::Relaxed)).is_some() {
                return Some(Input::Cancelled);
            }
            let until =
                if self.is_real { deadline.min(self.now().instant + SLICE) } else { deadline };
            let input = self.device.wait(until);
            if input.is_some() || until == deadline {
                return input;
            }
        }
    }

    fn name(&self) -> String {
        self.device.name()
    }

    fn now(&self) -> Now {
        self.device.now()
    }

    fn ends(&self, port: Port) -> Option<Ends> {
        self.device.ends(port)
    }

    fn send(&mut self, port: Port, bytes: &[u8]) {
        self.device.send(port, bytes);
    }

    fn disconnect(&mut self, port: Port) {
        self.device.disconnect(port);
    }

    fn attendance(&self) -> Attendance {
        self.device.attendance()
    }

    fn begin(&mut self, operation: &Operation) {
        self.device.begin(operation);
    }

    fn announce(&mut self, procedure: &str) {
        self.device.announce(procedure);
    }
}

impl Show for Operation {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        record!(py, "fats.conform", "Operation" {
            words: self.words(), text: self.to_string(), is_question: self.is_question(),
        })
    }
}
