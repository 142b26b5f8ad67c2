//! One self-contained, printable page.

use std::io;

use fats_proto::wire::Printable;
use minijinja::value::Serde;
use minijinja::{Environment, context};
use serde::Serialize;

use super::{Report, Verdict, plots, seconds};

const TEMPLATE: &str = include_str!("report.html");
/// A browser copes with a few thousand rows. The capture has every packet.
const MAX_ROWS: usize = 3000;
const MAX_POLLS: usize = 200;

#[derive(Serialize)]
struct Message {
    time: String,
    route: String,
    summary: String,
    is_lost: bool,
    lines: Vec<(&'static str, String)>,
}

impl Report {
    /// Writes the page. It has no scripts and loads nothing.
    pub fn write_html(&self, mut out: impl io::Write) -> io::Result<()> {
        let mut environment = Environment::new();
        // The name's ending turns on escaping, for every value but the two plots.
        environment.add_template("report.html", TEMPLATE).map_err(io::Error::other)?;
        environment.add_filter("text", |raw: &str| Printable(raw).to_string());
        let drawn = |plot: Result<String, Box<dyn std::error::Error>>| {
            plot.map_err(|error| io::Error::other(error.to_string()))
        };
        let moments = self
            .timeline
            .iter()
            .take(MAX_ROWS)
            .map(|m| [m.time.to_string(), m.source.clone(), m.kind.into(), m.text.clone()]);
        let figures = [self.times.mean(), self.times.percentile(95), self.times.max()];
        let page = context! {
            title => self.title.as_str(),
            version => env!("CARGO_PKG_VERSION"),
            facts => Serde(&self.facts),
            counts => Serde([Verdict::Pass, Verdict::Fail, Verdict::Skipped].map(|verdict| self.count(verdict))),
            checks => Serde(&self.checks),
            tables => Serde(&self.tables),
            timeline_plot => drawn(plots::timeline(&self.timeline))?,
            spread_plot => drawn(plots::spread(&self.times, self.category.as_ref()))?,
            times => Serde((self.times.count(), figures.map(|time| time.map(seconds)))),
            moments => Serde(moments.collect::<Vec<_>>()),
            moment_count => self.timeline.len(),
            messages => Serde(self.messages()),
            packet_count => self.packets.len(),
            omitted => self.omitted,
        };
        let text =
            environment.get_template("report.html").and_then(|template| template.render(page));
        out.write_all(text.map_err(io::Error::other)?.as_bytes()).and_then(|()| out.flush())
    }

    fn messages(&self) -> Vec<Message> {
        let (mut dissector, mut polls, mut messages) = (self.dissector.clone(), 0, Vec::new());
        for packet in &self.packets {
            let dissection = dissector.dissect(&packet.bytes);
            polls += usize::from(dissection.is_routine);
            if messages.len() == MAX_ROWS {
                break;
            } else if !dissection.is_routine || polls <= MAX_POLLS {
                messages.push(Message {
                    time: packet.time.to_string(),
                    route: format!(
                        "{} {} → {}",
                        if packet.is_stream { "tcp" } else { "udp" },
                        packet.source,
                        packet.destination
                    ),
                    summary: dissection.summary,
                    is_lost: packet.is_lost,
                    lines: dissection
                        .lines
                        .into_iter()
                        .map(|line| (line.name, line.value))
                        .collect(),
                });
            }
        }
        messages
    }
}
