//! `fats log`.

use std::io::{self, Write};
use std::ops::ControlFlow;

use fats_net::store::{Filter, Log, Logged, RecordKind};
use fats_proto::event::Class;
use fats_proto::inspect::RecordView;
use fats_proto::role::rct::Fate;
use fats_proto::{Account, Utc};
use serde::Serialize;
use serde_json::json;

use crate::args::{FolderArgs, choice, moment};
use crate::output::{self, Csv, Outcome, verdict};

const KINDS: &[RecordKind] = &[RecordKind::Message, RecordKind::Supervision, RecordKind::System];

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    folder: FolderArgs,
    /// Only this site's records.
    #[arg(long, value_name = "ID")]
    account: Option<Account>,
    /// Only this kind of record.
    #[arg(long, ignore_case = true, value_parser = choice(KINDS, RecordKind::name))]
    kind: Option<RecordKind>,
    /// Only this class. All but messages count as faults.
    #[arg(long, ignore_case = true, value_parser = choice(Class::ALL, Class::name))]
    class: Option<Class>,
    /// Only from this UTC time or date on, or this far back, such as 7d.
    #[arg(long, value_name = "TIME", value_parser = moment)]
    since: Option<Utc>,
    /// Only before this time.
    #[arg(long, value_name = "TIME", value_parser = moment)]
    until: Option<Utc>,
    /// Only the newest N.
    #[arg(long, value_name = "N")]
    last: Option<u64>,
    /// Print each record as JSON.
    #[arg(long)]
    json: bool,
    /// Print the records as CSV.
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Check that no entry was changed or deleted, instead of printing any.
    #[arg(long, conflicts_with_all = ["account", "kind", "class", "since", "until", "last", "csv"])]
    verify: bool,
}

#[derive(Serialize)]
struct Entry {
    #[serde(flatten)]
    view: RecordView,
    entry: u64,
    /// What the centre did with it, if it was meant for the centre.
    centre: Option<Fate>,
    settled_at: Option<String>,
}

pub(crate) fn run(args: Args) -> Outcome {
    let mut folder = args.folder.open(false)?;
    let log = folder.admin.log()?;
    if args.verify {
        return verify(log, args.json);
    }
    let mut filter = Filter::default();
    (filter.account, filter.kind, filter.class) = (args.account, args.kind, args.class);
    (filter.since, filter.until, filter.last) = (args.since, args.until, args.last);
    let header = ["entry", "time", "kind", "account", "class", "centre", "settled_at", "text"];
    let (mut csv, mut out) =
        (args.csv.then(|| Csv::new(&header)).transpose()?, io::BufWriter::new(io::stdout()));
    let mut print = |Logged { entry, record, fate, settled, .. }| {
        let (view, centre) =
            (RecordView::new(&record, &folder.codes), record.for_centre.then_some(fate));
        let settled_at = settled.map(|time| time.to_string());
        if let Some(csv) = &mut csv {
            let (kind, account) = (
                RecordKind::of(&record).name().into(),
                record.account().map(|account| account.to_string()),
            );
            let (class, centre) = (record.class().to_string(), centre.map(|fate| fate.to_string()));
            let [account, centre, settled_at] =
                [account, centre, settled_at].map(Option::unwrap_or_default);
            csv.row(&[
                entry.to_string(),
                record.time.to_string(),
                kind,
                account,
                class,
                centre,
                settled_at,
                view.to_string(),
            ])
        } else if args.json {
            writeln!(out, "{}", output::to_json(&Entry { view, entry, centre, settled_at })?)
        } else {
            writeln!(
                out,
                "{} {view}{}",
                record.time,
                if centre == Some(Fate::Waiting) { " - waits for the centre" } else { "" }
            )
        }
    };
    let mut printed = Ok(());
    let read = log.read(&filter, |logged| {
        printed = print(logged);
        if printed.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    printed.and_then(|()| out.flush()).and_then(|()| csv.map_or(Ok(()), Csv::finish))?;
    read?;
    verdict(true)
}

fn verify(log: &Log, json: bool) -> Outcome {
    let report = log.verify()?;
    let breaks: Vec<_> = report.breaks.iter().map(ToString::to_string).collect();
    let (entries, intact) = (report.entries, breaks.is_empty());
    let printed = if json {
        output::json(
            &json!({"kind": "verification", "entries": entries, "intact": intact, "breaks": breaks}),
        )
    } else {
        let state = if intact { "intact" } else { "BROKEN" };
        let summary = format!("{entries} entries; the chain is {state}");
        breaks.iter().chain([&summary]).try_for_each(output::line)
    };
    output::verdict_after(printed, intact)
}
