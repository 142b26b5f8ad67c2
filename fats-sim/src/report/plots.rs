//! The timeline and the spread of transmission times, as SVG. No device's text goes into either.

use std::collections::{BTreeMap, HashSet};
use std::error::Error;

use fats_proto::role::Category;
use fats_proto::role::performance::Times;
use plotters::prelude::*;

use super::Moment;

const WIDTH: u32 = 960;
const MAX_LANES: usize = 14;
const RED: RGBColor = RGBColor(0xC6, 0x28, 0x28);
const AMBER: RGBColor = RGBColor(0xE0, 0x8A, 0x00);
const GREEN: RGBColor = RGBColor(0x2E, 0x7D, 0x32);
const BLUE: RGBColor = RGBColor(0x15, 0x65, 0xC0);
const GRID: RGBColor = RGBColor(0xE3, 0xE6, 0xEA);
const FONT: (&str, u32) = ("sans-serif", 15);

type Drawn = Result<String, Box<dyn Error>>;

/// One lane for each source: a bar for each outage, and a dot for everything else.
pub(super) fn timeline(moments: &[Moment]) -> Drawn {
    let (Some(start), Some(end)) =
        (moments.iter().map(|m| m.time).min(), moments.iter().map(|m| m.time).max())
    else {
        return Ok(String::new());
    };
    let mut lanes: Vec<&str> = Vec::new();
    for source in moments.iter().map(|moment| moment.source.as_str()) {
        lanes.extend((lanes.len() < MAX_LANES && !lanes.contains(&source)).then_some(source));
    }
    lanes.sort_unstable();
    let span = (end - start).as_secs_f64().max(1.0);
    let units = [(86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes")];
    let (unit, unit_name) =
        units.into_iter().find(|(unit, _)| span > 3.0 * unit).unwrap_or((1.0, "seconds"));

    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (WIDTH, 60 + 38 * lanes.len() as u32))
        .into_drawing_area();
    let (across, down) = (-0.01 * span / unit..1.01 * span / unit, -0.5..lanes.len() as f64 - 0.5);
    let mut chart = ChartBuilder::on(&area)
        .margin(8)
        .x_label_area_size(44)
        .y_label_area_size(96)
        .build_cartesian_2d(across, down)?;
    let lane_name = |y: &f64| {
        lanes
            .get(y.round() as usize)
            .filter(|_| y.fract().abs() < 0.01)
            .map_or(String::new(), |lane| plain(lane))
    };
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0)
        .bold_line_style(GRID)
        .disable_y_mesh()
        .label_style(FONT)
        .y_labels(lanes.len() + 1)
        .y_label_formatter(&lane_name);
    mesh.x_desc(format!("{unit_name} after {start}")).draw()?;

    let (mut outages, mut bars, mut dots, mut taken) =
        (BTreeMap::new(), Vec::new(), Vec::new(), HashSet::new());
    for moment in moments {
        let Some(lane) = lanes.iter().position(|lane| *lane == moment.source) else { continue };
        let (x, key) = ((moment.time - start).as_secs_f64() / unit, (lane, moment.text.as_str()));
        match moment.kind {
            "failed" | "cut" => drop(outages.entry(key).or_insert(x)),
            "restored" | "repaired" => {
                bars.extend(outages.remove(&key).map(|from| (lane, from, x)))
            }
            _ => {}
        }
        let (colour, height) = match moment.kind {
            "fire" => (RED, 0.22),
            "failed" | "cut" => (AMBER, 0.0),
            "restored" | "repaired" => (GREEN, 0.0),
            _ => (BLUE, -0.22),
        };
        // Dots that would fall on one another are drawn once.
        if taken.insert((lane, (x * unit / span * 400.0) as u32, colour.rgb())) {
            dots.push(Circle::new((x, lane as f64 + height), 3, colour.filled()));
        }
    }
    bars.extend(outages.into_iter().map(|((lane, _), from)| (lane, from, span / unit)));
    let bar = |(lane, from, to): (usize, f64, f64)| {
        Rectangle::new(
            [(from, lane as f64 - 0.1), (to, lane as f64 + 0.1)],
            AMBER.mix(0.4).filled(),
        )
    };
    chart.draw_series(bars.into_iter().take(5000).map(bar))?;
    chart.draw_series(dots)?;
    area.present()?;
    drop(chart);
    drop(area);
    Ok(svg)
}

/// The share of transmissions within each time, with the category's limits.
pub(super) fn spread(times: &Times, category: Option<&Category>) -> Drawn {
    let Some(longest) = times.max() else { return Ok(String::new()) };
    let limits = category
        .iter()
        .flat_map(|c| [(c.mean_time, "mean"), (c.p95_time, "95 %"), (c.max_time, "maximum")]);
    let limits: Vec<_> = limits.map(|(time, name)| (time.as_secs_f64(), name)).collect();
    let end =
        limits.iter().map(|limit| limit.0).fold(longest.as_secs_f64().max(0.01), f64::max) * 3.0;

    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (WIDTH, 220)).into_drawing_area();
    let mut builder = ChartBuilder::on(&area);
    let mut chart = builder
        .margin(8)
        .x_label_area_size(44)
        .y_label_area_size(60)
        .build_cartesian_2d((0.001..end).log_scale(), 0.0..102.0)?;
    let mut mesh = chart.configure_mesh();
    mesh.max_light_lines(0).bold_line_style(GRID).label_style(FONT).y_labels(6);
    mesh.x_label_formatter(&|x| format!("{x}")).y_label_formatter(&|y| format!("{y:.0}"));
    mesh.x_desc("seconds").y_desc("% arrived").draw()?;
    let at = |percent: u8| times.percentile(percent).unwrap_or_default().as_secs_f64().max(0.001);
    let steps = (1..=100).flat_map(|percent| {
        [(at(percent), f64::from(percent - 1)), (at(percent), f64::from(percent))]
    });
    chart.draw_series([PathElement::new(
        steps.chain([(end, 100.0)]).collect::<Vec<_>>(),
        BLUE.stroke_width(2),
    )])?;
    // The limits lie close together, so their names run along their lines.
    let upright = FONT.into_font().transform(FontTransform::Rotate270).color(&RED);
    for (limit, name) in limits {
        chart.draw_series([PathElement::new([(limit, 0.0), (limit, 102.0)], RED)])?;
        let name = format!("{name} limit");
        chart.draw_series([Text::new(name, (limit * 1.04, 4.0), upright.clone())])?;
    }
    area.present()?;
    drop(chart);
    drop(area);
    Ok(svg)
}

/// A lane may be named after an account, which may hold any character.
fn plain(text: &str) -> String {
    text.chars()
        .take(12)
        .map(|c| if c.is_ascii_alphanumeric() || "#- ".contains(c) { c } else { '_' })
        .collect()
}
