//! Scenarios as TOML. Here sites and receivers are counted from 1.

use std::time::Duration;

use fats_proto::event::{Format, PanelLine};
use fats_proto::link::{Path, Protocol};
use fats_proto::role::AckMode;
use fats_proto::role::spt::Routing;
use fats_proto::settings::{
    CategorySetting, Choice, Document, Parsed, SettingsError, Spanned, Time,
};
use fats_proto::wire::ts50136::Mode;
use serde::Deserialize;

use super::{Action, Line, MAX_STEPS, Node, Scenario, Transport};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    name: Option<String>,
    protocol: Spanned<Choice<Protocol>>,
    second_protocol: Option<Choice<Protocol>>,
    duration: Spanned<Time>,
    category: Option<Spanned<CategorySetting>>,
    sites: Option<Spanned<usize>>,
    #[serde(default)]
    mode: Choice<AckMode>,
    #[serde(default)]
    routing: Choice<Routing>,
    format: Option<Spanned<Choice<Format>>>,
    queue: Option<Spanned<u16>>,
    #[serde(default)]
    polling: Choice<Mode>,
    key_age: Option<Spanned<Time>>,
    key_packets: Option<Spanned<u32>>,
    store_time: Option<Spanned<Time>>,
    #[serde(default)]
    expect_times: bool,
    primary: Option<Spanned<LineTable>>,
    backup: Option<Spanned<LineTable>>,
    #[serde(default)]
    step: Vec<Spanned<Step>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LineTable {
    line: Option<String>,
    transport: Option<Choice<Transport>>,
    delay: Option<Time>,
    jitter: Option<Time>,
    loss: Option<Chance>,
    duplication: Option<Chance>,
    reordering: Option<Chance>,
    corruption: Option<Chance>,
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "a chance such as 0.05 or \"5%\"")]
enum Chance {
    Fraction(f64),
    Percent(String),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Step {
    at: Time,
    #[serde(rename = "for")]
    lasts: Option<Time>,
    every: Option<Time>,
    site: Option<usize>,
    receiver: Option<usize>,
    raise: Option<String>,
    cut: Option<Choice<Cut>>,
    power_off: Option<Parsed<Node>>,
    reset: Option<Parsed<Node>>,
    store_full: Option<Parsed<Node>>,
    clock: Option<Parsed<Node>>,
    jump: Option<String>,
    drift_ppm: Option<i32>,
    primary: Option<LineTable>,
    backup: Option<LineTable>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Cut {
    Primary,
    Backup,
    Both,
    CentreLink,
}

impl Scenario {
    /// Reads a scenario file. An error names its line.
    pub fn from_toml(bytes: &[u8]) -> Result<Self, SettingsError> {
        let document = Document::new(bytes)?;
        document.check_version()?;
        document.parse::<File>()?.build(&document)
    }
}

impl File {
    fn build(self, document: &Document<'_>) -> Result<Scenario, SettingsError> {
        let mut scenario = Scenario::new(self.protocol.get_ref().0);
        self.second_protocol.inspect(|second| scenario.receivers[1] = second.0);
        self.name.inspect(|name| scenario.name.clone_from(name));
        (scenario.mode, scenario.routing, scenario.polling) =
            (self.mode.0, self.routing.0, self.polling.0);
        scenario.expect_times = self.expect_times;
        // The scenario is tried after each setting, so that an error can name that setting's line.
        macro_rules! set {
            ($setting:expr, |$value:ident| $apply:expr) => {
                if let Some(setting) = $setting.as_ref() {
                    let $value = setting.get_ref();
                    $apply;
                    crate::world::check(&scenario)
                        .map_err(|error| document.error(setting, error))?;
                }
            };
        }
        set!(Some(self.duration), |time| scenario.duration = time.0);
        set!(self.category, |category| scenario.category = category.0);
        set!(self.sites, |sites| scenario.sites = *sites);
        set!(self.format, |format| scenario.format = format.0);
        set!(self.queue, |queue| scenario.queue = *queue);
        set!(self.key_age, |time| scenario.key_limits.age = time.0);
        set!(self.key_packets, |packets| scenario.key_limits.packets = *packets);
        set!(self.store_time, |time| scenario.store_time = time.0);
        for (path, spanned) in [self.primary, self.backup]
            .iter()
            .enumerate()
            .filter_map(|(path, table)| Some((path, table.as_ref()?)))
        {
            let table = spanned.get_ref();
            scenario.lines[path] = table
                .over(scenario.lines[path])
                .map_err(|problem| document.error(spanned, problem))?;
            scenario.transports[path] = table.transport.unwrap_or_default().0;
            if scenario.transports[path] == Transport::Tcp
                && !scenario.receivers.contains(&Protocol::Dc09)
            {
                return Err(document.error(spanned, "TS 50136-9 runs over UDP only"));
            }
        }
        for step in &self.step {
            step.get_ref()
                .add_to(&mut scenario)
                .map_err(|problem| document.error(step, problem))?;
        }
        Ok(scenario)
    }
}

impl LineTable {
    fn over(&self, line: Line) -> Result<Line, String> {
        let preset = self
            .line
            .as_deref()
            .map(|name| Line::from_name(name).ok_or("expected the line perfect, fixed or mobile"));
        let mut line = preset.transpose()?.unwrap_or(line);
        self.delay.inspect(|time| line.delay = time.0);
        self.jitter.inspect(|time| line.jitter = time.0);
        let chances =
            [&mut line.loss, &mut line.duplication, &mut line.reordering, &mut line.corruption];
        for (chance, setting) in chances.into_iter().zip([
            &self.loss,
            &self.duplication,
            &self.reordering,
            &self.corruption,
        ]) {
            let percent = |text: &str| {
                text.trim().strip_suffix('%')?.trim().replace(',', ".").parse::<f64>().ok()
            };
            match setting {
                Some(Chance::Fraction(fraction)) => *chance = *fraction,
                Some(Chance::Percent(text)) => {
                    *chance = percent(text).map_or(f64::NAN, |percent| percent / 100.0)
                }
                None => {}
            }
        }
        line.check().map(|()| line).map_err(|error| error.to_string())
    }
}

/// An action, and the one that ends it.
type Pair = (Action, Option<Action>);

impl Step {
    fn add_to(&self, scenario: &mut Scenario) -> Result<(), String> {
        let pairs = self.actions(scenario)?;
        if self.at.0 > scenario.duration {
            return Err("the step comes after the scenario's end".into());
        } else if self.lasts.is_some() && pairs.iter().any(|(_, end)| end.is_none()) {
            return Err("this step has no end, so `for` means nothing".into());
        }
        let every = self.every.map(|every| every.0.max(Duration::from_millis(1)));
        let count = every
            .map_or(0, |every| (scenario.duration - self.at.0).as_millis() / every.as_millis())
            + 1;
        if scenario.steps.len() as u128 + 2 * count * pairs.len() as u128 > MAX_STEPS as u128 {
            return Err("a scenario has at most a million steps".into());
        }
        for (start, end) in pairs {
            scenario.check_action(&start).map_err(|error| error.to_string())?;
            for at in (0..count as u32).map(|round| self.at.0 + every.unwrap_or_default() * round) {
                scenario.at(at, start.clone());
                scenario.steps.extend(self.lasts.map(|lasts| at + lasts.0).zip(end.clone()));
            }
        }
        Ok(())
    }

    fn actions(&self, scenario: &Scenario) -> Result<Vec<Pair>, String> {
        let given = [
            self.raise.is_some(),
            self.cut.is_some(),
            self.power_off.is_some(),
            self.reset.is_some(),
            self.store_full.is_some(),
            self.clock.is_some(),
            self.primary.is_some() || self.backup.is_some(),
        ];
        if given.iter().filter(|&&is_given| is_given).count() != 1 {
            return Err("a step has one of raise, cut, power_off, reset, store_full, clock, or a line for primary or backup".into());
        } else if self.clock.is_some() != (self.jump.is_some() || self.drift_ppm.is_some()) {
            return Err("`clock` names a node, and goes with `jump` or `drift_ppm`".into());
        } else if (self.site.is_some() && self.raise.is_none() && self.cut.is_none())
            || (self.receiver.is_some() && self.cut.is_none())
        {
            return Err("`site` goes with raise or cut, and `receiver` with cut".into());
        }
        let index = |number: Option<usize>| {
            number.map(|n| n.checked_sub(1).ok_or("sites and receivers count from 1")).transpose()
        };
        let (site, receiver) = (index(self.site)?, index(self.receiver)?);
        let both = |action: &dyn Fn(bool) -> Action| (action(false), Some(action(true)));
        let cut = |path| both(&|up| Action::Path { path, site, receiver, up });
        let mut pairs = match self.cut.map(|choice| choice.0) {
            Some(Cut::Primary) => vec![cut(Path::Primary)],
            Some(Cut::Backup) => vec![cut(Path::Backup)],
            Some(Cut::Both) => vec![cut(Path::Primary), cut(Path::Backup)],
            Some(Cut::CentreLink) => {
                let receivers =
                    receiver.map_or(0..scenario.receivers.len(), |receiver| receiver..receiver + 1);
                receivers.map(|receiver| both(&|up| Action::CentreLink { receiver, up })).collect()
            }
            None => Vec::new(),
        };
        pairs.extend(self.power_off.map(|node| both(&|on| Action::Power { node: node.0, on })));
        pairs.extend(
            self.store_full
                .map(|node| both(&|has_room| Action::Store { node: node.0, full: !has_room })),
        );
        match self.reset {
            Some(Parsed(Node::Spt(site))) => pairs.push((Action::Reset { site }, None)),
            Some(_) => return Err("only a transmitter is reset".into()),
            None => {}
        }
        if let Some(text) = &self.raise {
            let raise = |text: &str| match PanelLine::parse(text.as_bytes(), scenario.format)
                .map_err(|error| error.to_string())?
            {
                PanelLine::Message(payload) => {
                    Ok(Action::Raise { site: site.unwrap_or(0), payload })
                }
                _ => Err(String::from("expected an event such as \"fire 7\"")),
            };
            pairs.push((raise(text)?, raise(&format!("restore {text}")).ok()));
        }
        if let Some(Parsed(node)) = self.clock {
            let drift = |ppm| Action::ClockDrift { node, ppm };
            pairs.extend(self.drift_ppm.map(|ppm| (drift(ppm), Some(drift(0)))));
            if let Some(text) = self.jump.as_deref().map(str::trim) {
                let size =
                    text.trim_start_matches(['+', '-']).parse::<Time>()?.0.as_millis() as i64;
                let millis = if text.starts_with('-') { -size } else { size };
                pairs.push((
                    Action::ClockJump { node, millis },
                    Some(Action::ClockJump { node, millis: -millis }),
                ));
            }
        }
        for (&path, table) in Path::ALL.iter().zip([&self.primary, &self.backup]) {
            let (Some(table), usual) = (table, scenario.lines[path as usize]) else { continue };
            if table.transport.is_some() {
                return Err("a path keeps its transport".into());
            }
            pairs.push((
                Action::Line { path, line: table.over(usual)? },
                Some(Action::Line { path, line: usual }),
            ));
        }
        Ok(pairs)
    }
}
