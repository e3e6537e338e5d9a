//! What a column's name and its first cells show.

use crate::format::read::cell::{self, quoted};
use crate::format::read::dates::Spelling;
use crate::format::read::quantity::{self, Multiple};
use crate::format::read::{Decimal, Options, number};

#[derive(Debug, Clone, Default)]
pub struct Column {
    /// Its place, from 0.
    pub index: usize,
    pub name: Option<String>,
    pub cells: Vec<String>,
    /// Each cell as a number, or in seconds if it is a date, or else NaN. Empty if most are neither.
    pub values: Vec<f64>,
    /// The spellings that read the most cells, if they are dates or times of day.
    pub spellings: Vec<Spelling>,
    /// The largest of the units that its cells carry.
    pub multiple: Option<Multiple>,
    words: Vec<String>,
}

/// The words of a name in lower case, both whole and cut at their capitals.
fn words(name: &str) -> Vec<String> {
    let mut cut = String::new();
    for (letter, before) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        cut.extend(
            (letter.is_uppercase() && before.is_lowercase())
                .then_some(' ')
                .into_iter()
                .chain([letter]),
        );
    }
    let both = format!("{name} {cut}").to_lowercase().replace(['µ', 'μ'], "u");
    both.split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

impl Column {
    pub fn new(index: usize, name: Option<String>, cells: Vec<String>) -> Self {
        let mut column = Self {
            index,
            words: words(name.as_deref().unwrap_or_default()),
            name,
            cells,
            ..Self::default()
        };
        let numbers: Vec<Option<&str>> =
            column.cells.iter().map(|text| cell::number_in(text)).collect();
        let decimal = numbers
            .iter()
            .flatten()
            .find_map(|text| number::evidence(text))
            .unwrap_or(Decimal::Point);
        let values = numbers
            .iter()
            .map(|text| text.and_then(|text| number::real(text, decimal)).unwrap_or(f64::NAN))
            .collect();
        let units = column.cells.iter().filter_map(|text| Multiple::parse(quantity::split(text).1));
        let multiple = units.max_by(|a, b| a.bits().total_cmp(&b.bits()));
        if column.take_values(values) {
            column.multiple = multiple;
        } else {
            let last = column.present().last().unwrap_or_default();
            let mut spellings: Vec<Spelling> =
                column.present().take(3).chain([last]).flat_map(Spelling::all_of).collect();
            let mut seen = Vec::new();
            spellings.retain(|spelling| {
                !seen.contains(spelling) && {
                    seen.push(spelling.clone());
                    true
                }
            });
            column.read_as(spellings);
        }
        column
    }

    /// The columns of rows of text. There is one for each of `names`.
    pub fn all(names: &[Option<String>], rows: &[Vec<String>]) -> Vec<Self> {
        let cells = |index| {
            rows.iter()
                .map(|row: &Vec<String>| row.get(index).cloned().unwrap_or_default())
                .collect()
        };
        names
            .iter()
            .enumerate()
            .map(|(index, name)| Self::new(index, name.clone(), cells(index)))
            .collect()
    }

    /// Keeps `values` if most of the cells that are not missing gave one.
    fn take_values(&mut self, values: Vec<f64>) -> bool {
        let is_enough =
            2 * values.iter().filter(|value| !value.is_nan()).count() > self.present().count();
        self.values = if is_enough { values } else { Vec::new() };
        is_enough
    }

    pub fn seconds(&self, spelling: &Spelling) -> Vec<f64> {
        self.cells
            .iter()
            .map(|text| spelling.nanoseconds(text).map_or(f64::NAN, |nanos| nanos as f64 / 1e9))
            .collect()
    }

    /// Takes the cells as times, in those of `spellings` that read the most of them.
    pub fn read_as(&mut self, spellings: Vec<Spelling>) {
        let counts: Vec<usize> = spellings
            .iter()
            .map(|spelling| self.seconds(spelling).iter().filter(|value| !value.is_nan()).count())
            .collect();
        let most = counts.iter().max().copied();
        self.spellings = spellings
            .into_iter()
            .zip(counts)
            .filter(|(_, count)| Some(*count) == most)
            .map(|(spelling, _)| spelling)
            .collect();
        if !self.take_values(
            self.spellings.first().map(|spelling| self.seconds(spelling)).unwrap_or_default(),
        ) {
            self.spellings.clear();
        }
    }

    fn present(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|text| !cell::is_missing(text))
    }

    pub fn example(&self) -> &str {
        self.present().next().unwrap_or_default()
    }

    /// The first cell that is a number or a time.
    pub fn readable_example(&self) -> &str {
        self.cells
            .iter()
            .zip(&self.values)
            .find(|(_, value)| !value.is_nan())
            .map_or("1.5", |(text, _)| text)
    }

    /// Its different cells, in order of first appearance.
    pub fn distinct(&self) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        self.cells.iter().map(String::as_str).filter(|text| seen.insert(*text)).collect()
    }

    pub fn label(&self) -> String {
        let name = self
            .name
            .as_deref()
            .filter(|name| !name.is_empty())
            .map(|name| format!(" ({})", quoted(name)));
        format!("column {}{}", self.index + 1, name.unwrap_or_default())
    }

    /// What a flag can call it: its name if that is simple, or else its number.
    pub fn handle(&self) -> String {
        let is_simple = |name: &&String| {
            name.starts_with(char::is_alphabetic)
                && name.len() < 40
                && name.chars().all(|letter| letter.is_alphanumeric() || "_.".contains(letter))
        };
        self.name
            .as_ref()
            .filter(is_simple)
            .cloned()
            .unwrap_or_else(|| (self.index + 1).to_string())
    }

    /// The lists that it is inside of. In nested JSON, a total stands above the parts in a list.
    pub fn depth(&self) -> usize {
        self.name
            .as_ref()
            .map_or(0, |name| name.split('.').filter(|part| part.parse::<usize>().is_ok()).count())
    }

    pub fn is_numeric(&self) -> bool {
        !self.values.is_empty() && !self.has_dates()
    }

    pub fn has_dates(&self) -> bool {
        !self.spellings.is_empty()
    }

    pub fn has_frame_types(&self) -> bool {
        self.cells.iter().all(|text| ["I", "P", "B", "IDR"].contains(&&*text.to_uppercase()))
    }

    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.words.iter().map(String::as_str)
    }

    pub fn is_called(&self, names: &[&str]) -> bool {
        self.words().any(|word| names.contains(&word))
    }

    /// Whether a filter holds it to one value.
    pub fn is_filtered(&self, options: &Options) -> bool {
        !options.filters.is_empty() && self.cells.len() > 1 && self.distinct().len() == 1
    }

    pub fn numbers(&self) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().copied().filter(|value| !value.is_nan())
    }

    pub fn is_whole(&self) -> bool {
        self.numbers().all(|value| value.fract() == 0.0)
    }

    pub fn is_within(&self, range: std::ops::RangeInclusive<f64>) -> bool {
        self.numbers().all(|value| range.contains(&value))
    }

    pub fn is_row_number(&self) -> bool {
        self.is_numeric()
            && steps(self.numbers()).count() > 2
            && steps(self.numbers()).all(|step| step == 1.0)
    }

    pub fn mostly_rises(&self) -> bool {
        let [falls, _, rises] = moves(self.numbers());
        10 * falls < rises
    }

    pub fn is_in_order(&self) -> bool {
        let [falls, _, rises] = moves(self.numbers());
        10 * falls.min(rises) < falls.max(rises)
    }
}

pub fn steps(values: impl Iterator<Item = f64> + Clone) -> impl Iterator<Item = f64> + Clone {
    values.clone().zip(values.skip(1)).map(|(before, after)| after - before)
}

/// How many times the values fall, stay and rise.
pub fn moves(values: impl Iterator<Item = f64> + Clone) -> [usize; 3] {
    steps(values).fold([0; 3], |mut counts, step| {
        counts[usize::from(step >= 0.0) + usize::from(step > 0.0)] += 1;
        counts
    })
}

/// The tenth, fiftieth and ninetieth percentiles of the steps between the sorted values.
pub fn step_percentiles(values: impl Iterator<Item = f64>) -> Option<[f64; 3]> {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let mut steps: Vec<f64> = steps(sorted.into_iter()).collect();
    steps.sort_unstable_by(f64::total_cmp);
    (!steps.is_empty()).then(|| [1, 5, 9].map(|tenths| steps[steps.len() * tenths / 10]))
}

/// The usual step of values that are evenly spaced once sorted.
pub fn even_step(values: impl Iterator<Item = f64>) -> Option<f64> {
    step_percentiles(values)
        .filter(|[short, _, long]| *long < 1.25 * short)
        .map(|[_, usual, _]| usual)
}
