//! `fats report`.

use std::io::BufWriter;
use std::path::PathBuf;

use fats_net::Clock;
use fats_proto::role::Category;
use fats_proto::role::performance::WEEK;
use fats_proto::settings::CategorySetting;
use fats_proto::{Account, Utc};
use fats_sim::report::Verdict;

use crate::args::{FolderArgs, moment};
use crate::output::{self, Csv, Outcome, usage, verdict};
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
    let sites = &report.tables[0];
    if args.csv {
        let mut csv = Csv::new(
            &[&["check", "verdict", "measured", "limit"].map(String::from)[..], &sites.header]
                .concat(),
        )?;
        for check in &report.checks {
            let cells = [
                Some(check.id.clone()),
                Some(check.verdict.name().into()),
                check.measured.clone(),
                check.limit.clone(),
            ];
            csv.row(
                &[
                    cells.map(Option::unwrap_or_default).to_vec(),
                    vec![String::new(); sites.header.len()],
                ]
                .concat(),
            )?;
        }
        sites
            .rows
            .iter()
            .try_for_each(|row| csv.row(&[vec![String::new(); 4], row.clone()].concat()))?;
        csv.finish()?;
    } else if args.json {
        report.checks.iter().try_for_each(|check| print_check(check, true))?;
        for row in &sites.rows {
            let fields = sites
                .header
                .iter()
                .zip(row)
                .map(|(name, cell)| (name.replace(' ', "_"), cell.as_str().into()));
            output::json(
                &[("kind".into(), "availability".into())]
                    .into_iter()
                    .chain(fields)
                    .collect::<serde_json::Map<_, _>>(),
            )?;
        }
    } else {
        report
            .facts
            .iter()
            .try_for_each(|(name, value)| output::line(format_args!("{name}: {value}")))?;
        report.checks.iter().try_for_each(|check| print_check(check, false))?;
        output::line("")?;
        output::columns(
            &sites.header.iter().map(|name| name.to_uppercase()).collect::<Vec<_>>(),
            sites.rows.iter().cloned(),
        )?;
    }
    verdict(report.count(Verdict::Fail) == 0)
}
