//! How results and events get from our threads to Python's.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use pyo3::prelude::*;
use tokio::runtime::{Builder, Handle};
use tokio::task::AbortHandle;

use crate::argument::Any;
use crate::error::{IoError, stopped};
use crate::lock;
use crate::record::Show;

/// The longest that a call waits before Python can look at its signals.
const SLICE: Duration = Duration::from_millis(50);
/// Beyond this many, events wait in the machine's own bounded queue.
const CAPACITY: usize = 1024;

/// The runtime of this process. It is never dropped, so nothing waits for it at exit. A forked child
/// has none of its parent's threads, and so gets its own.
pub(crate) fn runtime() -> PyResult<Handle> {
    static RUNTIME: Mutex<Option<(u32, Handle)>> = Mutex::new(None);
    let (mut current, process) = (lock(&RUNTIME), std::process::id());
    if let Some((_, handle)) = current.as_ref().filter(|(owner, _)| *owner == process) {
        return Ok(handle.clone());
    }
    let built =
        Builder::new_multi_thread().worker_threads(2).thread_name("fats").enable_all().build();
    let runtime = built.map_err(|error| IoError::new_err(format!("cannot start: {error}")))?;
    let handle = Box::leak(Box::new(runtime)).handle().clone();
    std::mem::forget(current.replace((process, handle.clone())));
    Ok(handle)
}

#[derive(Default)]
struct State {
    items: VecDeque<PyResult<Box<dyn Show + Send>>>,
    is_closed: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    has_room: tokio::sync::Notify,
}

/// The sending end. Dropping it closes the mailbox, also when its task is cancelled.
pub(crate) struct Post(Arc<Shared>);

impl Post {
    pub(crate) fn put(&self, item: PyResult<impl Show + Send + 'static>) {
        lock(&self.0.state).items.push_back(item.map(|item| Box::new(item) as _));
        self.0.changed.notify_all();
    }

    pub(crate) async fn room(&self) {
        while lock(&self.0.state).items.len() >= CAPACITY {
            self.0.has_room.notified().await;
        }
    }
}

impl Drop for Post {
    fn drop(&mut self) {
        lock(&self.0.state).is_closed = true;
        self.0.changed.notify_all();
    }
}

/// A queue of results. Waiting takes nothing out, so a wait that is given up loses nothing.
#[pyclass(frozen, module = "fats._native")]
pub(crate) struct Mailbox {
    shared: Arc<Shared>,
    task: Option<AbortHandle>,
}

impl Mailbox {
    /// A mailbox that a task fills.
    pub(crate) fn fed<F>(feed: impl FnOnce(Post) -> F) -> PyResult<Self>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let shared = Arc::<Shared>::default();
        let task = runtime()?.spawn(feed(Post(shared.clone())));
        Ok(Self { shared, task: Some(task.abort_handle()) })
    }

    /// A mailbox for the one result of `job`.
    pub(crate) fn of<T: Show + Send + 'static>(
        job: impl Future<Output = PyResult<T>> + Send + 'static,
    ) -> PyResult<Self> {
        Self::fed(|post| async move { post.put(job.await) })
    }

    /// A mailbox that `work` fills from a thread of its own.
    pub(crate) fn worked(work: impl FnOnce(Post) + Send + 'static) -> PyResult<Self> {
        let shared = Arc::<Shared>::default();
        let post = Post(shared.clone());
        runtime()?.spawn_blocking(move || work(post));
        Ok(Self { shared, task: None })
    }

    /// A mailbox for a machine's events.
    pub(crate) fn forwarding<T: Show + Send + 'static>(
        events: tokio::sync::oneshot::Receiver<fats_net::Events<T>>,
    ) -> PyResult<Self> {
        Self::fed(|post| async move {
            let Ok(mut events) = events.await else { return };
            while let Some(event) = events.recv().await {
                post.put(Ok(event));
                post.room().await;
            }
        })
    }
}

#[pymethods]
impl Mailbox {
    /// Waits without the GIL until `take` has something to say, for at most a slice.
    fn wait(&self, py: Python<'_>, seconds: f64) {
        let time = Duration::try_from_secs_f64(seconds).unwrap_or(SLICE).min(SLICE);
        let is_idle = |state: &mut State| state.items.is_empty() && !state.is_closed;
        let Shared { state, changed, .. } = &*self.shared;
        py.detach(|| drop(changed.wait_timeout_while(lock(state), time, is_idle)));
    }

    /// The next item in a tuple, or an empty tuple. Raises `Stopped` when no more can come.
    fn take<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, pyo3::types::PyTuple>> {
        let (item, is_closed) = {
            let mut state = lock(&self.shared.state);
            (state.items.pop_front(), state.is_closed)
        };
        self.shared.has_room.notify_one();
        let item: Option<Any<'py>> = match item {
            None if is_closed => return Err(stopped()),
            item => item.map(|item| item?.show(py)).transpose()?,
        };
        pyo3::types::PyTuple::new(py, item)
    }

    /// Ends the task that fills it.
    fn cancel(&self) {
        self.task.iter().for_each(AbortHandle::abort);
    }
}

impl Drop for Mailbox {
    fn drop(&mut self) {
        self.cancel();
    }
}

/// A machine that runs in the background, from its start to its stop.
pub(crate) struct Running<T>(Arc<Mutex<Option<T>>>);

impl<T: Send + 'static> Running<T> {
    pub(crate) fn new() -> Self {
        Self(Arc::default())
    }

    /// Returns the mailbox of the start's result, and that of the events.
    pub(crate) fn start<E: Show + Send + 'static>(
        &self,
        start: impl Future<Output = Result<(T, fats_net::Events<E>), fats_net::Error>> + Send + 'static,
    ) -> PyResult<(Mailbox, Mailbox)> {
        let (place, (hand_over, handed)) = (self.0.clone(), tokio::sync::oneshot::channel());
        let started = Mailbox::of(async move {
            let (machine, events) = start.await.map_err(crate::error::net)?;
            *lock(&place) = Some(machine);
            hand_over.send(events).map_err(|_| stopped())
        })?;
        Ok((started, Mailbox::forwarding(handed)?))
    }

    pub(crate) fn with<R>(&self, call: impl FnOnce(&T) -> R) -> PyResult<R> {
        let runtime = runtime()?;
        let _context = runtime.enter();
        lock(&self.0).as_ref().map(call).ok_or_else(stopped)
    }

    pub(crate) fn stop<F>(&self, stop: impl FnOnce(T) -> F) -> PyResult<Mailbox>
    where
        F: Future<Output = ()> + Send + 'static,
    {
        // In a task of its own, it runs to its end even if nobody waits for it.
        let stopping = lock(&self.0).take().map(stop);
        let stopping =
            stopping.map(|task| runtime().map(|runtime| runtime.spawn(task))).transpose()?;
        Mailbox::of(async move {
            match stopping {
                Some(task) => task.await.map_err(|_| stopped()),
                None => Ok(()),
            }
        })
    }
}
