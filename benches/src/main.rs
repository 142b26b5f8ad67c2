//! Every benchmark beside its baseline. Run it with `scripts/bench`, from the repository's root.
//!
//! Each part checks the answers that it gets, and fails rather than report a figure without them.

mod dc09_link;
mod durable;
mod fleet;
mod in_memory;
mod measure;
mod panels;
mod pysiaalarm;
mod restart;
mod scale;
mod served;
mod ts_poll;
mod udp;

use anyhow::{Context, Result};

use crate::measure::Figures;

type Part = fn(&mut Figures) -> Result<()>;

const PARTS: &[(&str, Part)] = &[
    ("link", dc09_link::run),
    ("ts-poll", ts_poll::run),
    ("udp", udp::run),
    ("durable", durable::run),
    ("scale", scale::run),
    ("restart", restart::run),
];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let mut figures = Figures::default();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [scale::ONE_SIZE, protocol, sites] => scale::one(protocol, sites.parse()?, &mut figures)?,
        [] => PARTS.iter().try_for_each(|(name, part)| part(&mut figures).context(*name))?,
        ref names => {
            let known: Vec<_> = PARTS.iter().map(|(name, _)| *name).collect();
            for name in names {
                let found = PARTS.iter().find(|(known, _)| known == name);
                let (name, part) = found.with_context(|| format!("the parts are {known:?}"))?;
                part(&mut figures).context(*name)?;
            }
        }
    }
    println!("{figures}");
    Ok(())
}
