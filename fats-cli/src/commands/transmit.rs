//! `fats transmit`.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Duration;

use fats_net::{Error, Events, Transmitter, TransmitterEvent, config};
use fats_proto::event::{Class, Format, PanelLine};
use fats_proto::link::LinkEvent;
use fats_proto::role::spt::{Refusal, SptEvent};
use fats_proto::wire::Printable;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tracing::warn;

use crate::lines::{self, Lines, TooLong};
use crate::output::{self, Outcome, verdict};
use crate::service::{self, Notice};

/// How many lines may wait for room in the queue before standard input is left unread.
const MAX_HELD: usize = 4096;

/// Each line of input is one of:
///
///   fire 7 Boiler room     a condition, with an optional zone and label
///   restore fire 7         its end
///   Nri1/FA001             DC-03, also as `sia Nri1/FA001`
///   1110 01 001            Contact ID, also as `cid 1110 01 001`
///   alive                  a sign of life from the panel
///   reset                  the panel was reset
///
/// A line is safe once it is printed as accepted. At the end of the input, the command ends when all
/// is delivered; what is still queued at a signal is sent after the next start.
#[derive(clap::Args)]
#[command(verbatim_doc_comment)]
pub(crate) struct Args {
    /// The configuration file; see `fats init --transmitter`.
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Keep running, and polling, after the end of the input.
    #[arg(long)]
    keep_running: bool,
    /// Print each event as JSON.
    #[arg(long)]
    json: bool,
}

/// What is printed, as JSON and for people.
type Said = (Value, String);

pub(crate) async fn run(args: Args) -> Outcome {
    let config = config::read_transmitter(&args.config)?;
    config.check()?.iter().for_each(|shortfall| warn!("{shortfall}"));
    let (format, codes) = (config.spt.format, config.spt.codes.clone());
    let mut stop = std::pin::pin!(service::stop_requested()?);
    let (transmitter, events) = Transmitter::start(config).await?;
    let (say, said) = mpsc::channel::<Said>(65_536);
    let printer = tokio::task::spawn_blocking(move || print(said, args.json));
    let (mut lines, relay) = (read_lines(format), tokio::spawn(relay(events, say.clone())));
    service::notify(Notice::Ready);

    // Lines that found the queue full. Fire passes the others, and each kind keeps its order.
    let mut held = [VecDeque::new(), VecDeque::new()];
    let (mut has_ended, mut all_were_good, mut reports) =
        (false, true, tokio::task::JoinSet::new());
    let mut pulse = tokio::time::interval(service::pulse());
    loop {
        for queue in &mut held {
            while let Some((number, payload)) = queue.pop_front() {
                match transmitter.report(payload) {
                    Ok(accepted) => drop(reports.spawn(async move { (number, accepted.await) })),
                    Err(Error::Refused(refused)) if refused.reason == Refusal::QueueFull => {
                        queue.push_front((number, refused.payload));
                        break;
                    }
                    Err(error) => return Err(error.into()),
                }
            }
        }
        let waiting = held.iter().map(|queue| queue.len()).sum::<usize>();
        if has_ended
            && !args.keep_running
            && waiting + reports.len() + transmitter.with(|spt, _| spt.queue_len()) == 0
        {
            break;
        }
        tokio::select! {
            () = &mut stop => break,
            () = tokio::time::sleep(Duration::from_millis(10)), if waiting > 0 || (has_ended && !args.keep_running) => {}
            _ = pulse.tick() => service::notify(Notice::Alive),
            Some(Ok((line, Ok(serial)))) = reports.join_next() => drop(say.try_send(accepted(line, serial))),
            line = lines.recv(), if !has_ended && waiting < MAX_HELD => match line {
                None => has_ended = true,
                Some((number, Ok(PanelLine::Message(payload)))) => {
                    held[usize::from(payload.class(&codes) != Class::Fire)].push_back((number, payload));
                }
                Some((_, Ok(PanelLine::Reset))) => transmitter.with(|spt, now| spt.handle_panel_reset(now)),
                Some((_, Ok(_))) => transmitter.with(|spt, now| spt.handle_panel_alive(now)),
                Some((line, Err(detail))) => {
                    all_were_good = false;
                    let _ = say.try_send(not_accepted(line, &detail));
                }
            },
        }
    }
    service::notify(Notice::Stopping);
    transmitter.stop().await;
    // Every line that was taken gets its answer, so that the panel knows what to send again.
    let mut unanswered: Vec<_> = held.into_iter().flatten().map(|(line, _)| line).collect();
    for (line, outcome) in reports.join_all().await {
        match outcome {
            Ok(serial) => drop(say.try_send(accepted(line, serial))),
            Err(_) => unanswered.push(line),
        }
    }
    unanswered.sort_unstable();
    for &line in &unanswered {
        let _ = say.try_send(not_accepted(line, "the transmitter was stopped first"));
    }
    drop((say, relay.await));
    let _ = tokio::time::timeout(Duration::from_secs(2), printer).await;
    verdict(all_were_good && unanswered.is_empty())
}

fn accepted(line: u64, serial: u32) -> Said {
    let record = json!({"kind": "accepted", "line": line, "serial": serial});
    (record, format!("line {line} accepted as message {serial}"))
}

fn not_accepted(line: u64, detail: &str) -> Said {
    let record = json!({"kind": "error", "error": "input", "line": line, "detail": detail});
    (record, format!("line {line} not accepted: {}", Printable(detail)))
}

fn read_lines(format: Format) -> mpsc::Receiver<(u64, Result<PanelLine, String>)> {
    let (sender, lines) = mpsc::channel(64);
    std::thread::spawn(move || {
        for (line, number) in Lines::new(std::io::stdin().lock()).zip(1..) {
            let parsed = match line {
                Ok(bytes) => PanelLine::parse(&bytes, format).map_err(|error| error.to_string()),
                Err(TooLong) => Err(format!("a line has at most {} bytes", lines::MAX_LEN)),
            };
            if sender.blocking_send((number, parsed)).is_err() {
                return;
            }
        }
    });
    lines
}

async fn relay(mut events: Events<TransmitterEvent>, say: mpsc::Sender<Said>) {
    while let Some(event) = events.recv().await {
        let _ = describe(event).map(|said| say.try_send(said));
    }
}

fn describe(event: TransmitterEvent) -> Option<Said> {
    let problem =
        |text: String| (json!({"kind": "problem", "detail": text}), Printable(&text).to_string());
    Some(match event {
        TransmitterEvent::Spt(SptEvent::Delivered { serial, route, time }) => {
            let (path, receiver, millis) =
                (route.path, route.receiver + 1, time.as_millis() as u64);
            let record = json!({"kind": "delivered", "serial": serial, "path": path, "receiver": receiver, "milliseconds": millis});
            (
                record,
                format!(
                    "message {serial} acknowledged by receiver {receiver} on the {path} path in {millis} ms"
                ),
            )
        }
        TransmitterEvent::Spt(SptEvent::Overdue(serial)) => (
            json!({"kind": "overdue", "serial": serial}),
            format!("message {serial} is overdue, and stays queued"),
        ),
        TransmitterEvent::Spt(SptEvent::Condition(condition, active)) => {
            let state = if active { "failed" } else { "restored" };
            (
                json!({"kind": "condition", "condition": condition, "state": state}),
                format!("{condition} {state}"),
            )
        }
        TransmitterEvent::Spt(SptEvent::Indications(shown)) => {
            let (fire, fault, power) = (shown.fire, shown.fault, shown.power);
            let record = json!({"kind": "indications", "fire": fire, "fault": fault, "power": power, "fault_output_open": shown.fault_output_open});
            (record, format!("lamps: fire {fire}, fault {fault}, power {power}"))
        }
        TransmitterEvent::Spt(SptEvent::Commissioned(receiver)) => (
            json!({"kind": "commissioned", "receiver": receiver + 1}),
            format!("commissioned by receiver {}", receiver + 1),
        ),
        TransmitterEvent::Spt(SptEvent::Link(route, LinkEvent::Failed(_, failure))) => {
            problem(format!("{} path to receiver {}: {failure}", route.path, route.receiver + 1))
        }
        TransmitterEvent::Problem(text) => problem(text),
        _ => return None,
    })
}

fn print(mut said: mpsc::Receiver<Said>, json: bool) {
    while let Some((record, text)) = said.blocking_recv() {
        // If nobody reads on, the alarms still go out.
        let _ = if json {
            output::json(&record)
        } else {
            output::line(format_args!("{} {text}", fats_net::Clock::utc()))
        };
    }
}
