//! A receiver on sockets.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use fats_net::admin::Admin;
use fats_net::{CentreLink, CentreOutput, Listener, ReceiverConfig, ReceiverEvent};
use fats_proto::Account;
use fats_proto::link::{Path, dc09};
use fats_proto::role::rct::{Answer, Body, Site};
use fats_proto::role::{AckMode, Category};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::argument::{Any, Arg, Options};
use crate::error::{invalid, net};
use crate::lock;
use crate::mailbox::{Mailbox, Post, Running, runtime};
use crate::record::{Show, record};
use crate::ts50136::Secret;

const HEARTBEAT: Duration = Duration::from_secs(1);

/// The messages that were put to Python, each with the time of its answer once it has one.
type Asked = Arc<Mutex<HashMap<u64, Option<Instant>>>>;

#[pyclass(frozen, module = "fats._native")]
pub(crate) struct Receiver {
    config: ReceiverConfig,
    running: Running<fats_net::Receiver>,
    asked: Asked,
}

#[pymethods]
impl Receiver {
    #[new]
    fn new(options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let options = Options(options);
        let mut config = ReceiverConfig::new(options.get::<PathBuf>("data_dir")?);
        config.listeners.push(Listener::new(options.get("listen")?, Path::Primary));
        let backup = options.get::<Option<SocketAddr>>("backup")?;
        config.listeners.extend(backup.map(|address| Listener::new(address, Path::Backup)));
        config.sites = options.get("sites")?;
        let link = &mut config.rct.dc09;
        link.any_account = options.get::<bool>("any_account")?.then(dc09::AccountConfig::default);
        (link.strict, link.any_token) = (options.get("strict")?, options.get("any_token")?);
        options.set("dialect", &mut config.rct.ts50136.dialect)?;
        if options.get("decides")? {
            (config.centre, config.rct.mode) = (Some(CentreOutput::Custom), AckMode::PassThrough);
            // Messages that are being delayed must not hold up other sites.
            config.rct.centre_window = config.rct.backlog_capacity;
        }
        Ok(Self { config, running: Running::new(), asked: Asked::default() })
    }

    fn start(&self) -> PyResult<(Mailbox, Mailbox)> {
        self.running.start(fats_net::Receiver::start(self.config.clone()))
    }

    fn stop(&self) -> PyResult<Mailbox> {
        self.running.stop(fats_net::Receiver::stop)
    }

    fn addresses(&self) -> PyResult<Vec<(String, u16)>> {
        let pair = |address: &SocketAddr| (address.ip().to_string(), address.port());
        self.running.with(|receiver| receiver.addresses().iter().map(pair).collect())
    }

    fn counters<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        self.running.with(|receiver| receiver.with(|rct, _| rct.counters()))?.show(py)
    }

    fn insert_site(&self, site: Arg<Site>) -> PyResult<()> {
        let insert =
            |receiver: &fats_net::Receiver| receiver.with(|rct, now| rct.insert_site(now, site.0));
        self.running.with(insert)?.map(drop).map_err(invalid)
    }

    /// The store's thread finds the site in the folder; until then its transmitter tries again.
    fn issue(
        &self,
        account: Arg<Account>,
        category: Arg<Option<Category>>,
        has_backup: bool,
    ) -> PyResult<Mailbox> {
        let folder = self.running.with(|_| self.config.data_dir.clone())?;
        let supervision = category.0.map(|category| (category, has_backup));
        Mailbox::worked(move |post| {
            let issue = |mut admin: Admin| admin.issue(account.0, "", supervision, None);
            post.put(Admin::open(&folder).and_then(issue).map_err(net));
        })
    }

    /// The messages that await an answer, each once.
    fn questions(&self) -> PyResult<Mailbox> {
        let (link, asked) =
            (self.running.with(fats_net::Receiver::centre_link)?, self.asked.clone());
        Mailbox::fed(|post| ask(link, asked, post))
    }

    fn answer(&self, id: u64, answer: Arg<Answer>, delay: Arg<Duration>) -> PyResult<()> {
        let (link, asked) =
            (self.running.with(fats_net::Receiver::centre_link)?, self.asked.clone());
        let give = move || {
            link.answer(id, answer.0);
            lock(&asked).insert(id, Some(Instant::now()));
        };
        if delay.0.is_zero() {
            give();
        } else {
            runtime()?.spawn(async move {
                tokio::time::sleep(delay.0).await;
                give();
            });
        }
        Ok(())
    }
}

async fn ask(link: CentreLink, asked: Asked, post: Post) {
    let mut heartbeat = tokio::time::interval(HEARTBEAT);
    loop {
        tokio::select! {
            _ = heartbeat.tick() => {
                link.alive();
                // An answer can cross a second offer of its record, so it is remembered for a moment.
                lock(&asked).retain(|_, answered| answered.is_none_or(|at| at.elapsed() < HEARTBEAT));
            }
            record = link.next() => {
                if !matches!(record.body, Body::Message(_)) {
                    link.answer(record.id, Answer::Acknowledge);
                } else if let std::collections::hash_map::Entry::Vacant(place) = lock(&asked).entry(record.id) {
                    place.insert(None);
                    post.put(Ok(record));
                }
            }
        }
    }
}

impl Show for fats_proto::wire::ts50136::Secret {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        Secret(self.clone()).into_bound_py_any(py)
    }
}

impl Show for ReceiverEvent {
    fn show<'py>(&self, py: Python<'py>) -> PyResult<Any<'py>> {
        match self {
            Self::Rct(event) => event.show(py),
            Self::Shortfall(account, shortfall) => record!(py, "Notice" {
                kind: "shortfall", detail: shortfall.to_string(), account: *account,
            }),
            Self::Problem(detail) => record!(py, "Notice" { kind: "problem", detail: *detail }),
            other => record!(py, "Notice" { kind: "notice", detail: format!("{other:?}") }),
        }
    }
}
