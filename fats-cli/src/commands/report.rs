//! `fats report`.

use std::io::{self, BufWriter};
use std::path::PathBuf;

use fats_net::Clock;
use fats_proto::role::Category;
use fats_proto::role::performance::WEEK;
use fats_proto::settings::CategorySetting;
use fats_proto::{Account, Utc};
use fats_sim::report::{Report, Table, Verdict};
use serde_json::json;

use crate::args::{FolderArgs, moment};
use crate::output::{self, Csv, Outcome, usage};
use crate::reports::{create, print_check};

/// The exit status is 1 if a limit is missed.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    folder: FolderArgs,
    /// The period's start: a UTC time or date, or an age such as 30d. The default is a week before its end.
    #[arg(long, value_name = "TIME", value_parser = moment)]
    since: Option<Utc>,
    /// Its end. The default is now.
    #[arg(long, value_name = "TIME", value_parser = moment)]
    until: Option<Utc>,
    /// Only this site.
    #[arg(long, value_name = "ID")]
    account: Option<Account>,
    /// The category for transmission times and the network. The default is the configuration's.
    /// Each site is held to its own.
    #[arg(long, value_name = "NAME")]
    category: Option<CategorySetting>,
    /// Print the verdicts, and then each site, as JSON.
    #[arg(long)]
    json: bool,
    /// Print the verdicts, and then each site, as CSV.
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Also write the HTML report.
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> Outcome {
    let end = args.until.unwrap_or_else(Clock::utc);
    let period = args.since.unwrap_or(end - WEEK)..end;
    if period.is_empty() {
        return Err(usage("--since must come before --until"));
    }
    let mut folder = args.folder.open(false)?;
    let category = args
        .category
        .map(|named| folder.resolve(named.0))
        .or(folder.category)
        .unwrap_or(Category::TCVN_14538);
    let figures = folder.admin.log()?.figures(period, args.account)?;
    let report = figures.report(category, &folder.admin.sites()?);
    if let Some(path) = &args.html {
        report.write_html(BufWriter::new(create(path)?))?;
    }
    let print = match (args.csv, args.json) {
        (true, _) => print_csv,
        (_, true) => print_json,
        _ => print_text,
    };
    output::verdict_after(print(&report, &report.tables[0]), report.count(Verdict::Fail) == 0)
}

/// One table, in which a row fills either the columns of a check or those of a site.
fn print_csv(report: &Report, sites: &Table) -> io::Result<()> {
    let header = ["check", "verdict", "measured", "limit"].map(String::from);
    let mut csv = Csv::new(&[&header[..], &sites.header].concat())?;
    let (no_check, no_site) =
        (vec![String::new(); header.len()], vec![String::new(); sites.header.len()]);
    for check in &report.checks {
        let [measured, limit] =
            [&check.measured, &check.limit].map(|cell| cell.clone().unwrap_or_default());
        let cells = [check.id.clone(), check.verdict.name().into(), measured, limit];
        csv.row(&[&cells[..], &no_site].concat())?;
    }
    sites.rows.iter().try_for_each(|row| csv.row(&[&no_check[..], row].concat()))?;
    csv.finish()
}

fn print_json(report: &Report, sites: &Table) -> io::Result<()> {
    report.checks.iter().try_for_each(|check| print_check(check, true))?;
    sites.rows.iter().try_for_each(|row| {
        let mut record = json!({"kind": "availability"});
        for (name, cell) in sites.header.iter().zip(row) {
            let is_share = name.ends_with(" week") || name.ends_with(" year");
            record[name.replace(' ', "_")] =
                if is_share { json!(cell.parse::<f64>().ok()) } else { json!(cell) };
        }
        output::json(&record)
    })
}

fn print_text(report: &Report, sites: &Table) -> io::Result<()> {
    report
        .facts
        .iter()
        .try_for_each(|(name, value)| output::line(format_args!("{name}: {value}")))?;
    report.checks.iter().try_for_each(|check| print_check(check, false))?;
    output::line("")?;
    let header: Vec<_> = sites.header.iter().map(|name| name.to_uppercase()).collect();
    output::columns(&header, sites.rows.iter().cloned())
}
