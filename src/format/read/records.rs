//! Reads records whose cells have types: those of JSON, NumPy and Parquet.

use super::Options;
use super::assemble::Assembler;
use super::cell::Record;
use super::columns::{self, Column, Layout, SAMPLE, SAMPLE_BYTES};
use super::filter::Filters;
use crate::error::{Error, Result};

/// Holds the first records as text until their columns are understood, and then passes all on.
pub struct Records<'a> {
    options: &'a Options,
    /// The columns' names. More may be added while `is_sampling`.
    pub names: Vec<Option<String>>,
    places: Vec<u64>,
    sample: Vec<Vec<String>>,
    bytes: usize,
    filters: Option<Filters>,
    chosen: Option<(Layout, Vec<Column>)>,
}

impl<'a> Records<'a> {
    pub fn new(names: Vec<Option<String>>, options: &'a Options) -> Self {
        Self {
            options,
            names,
            places: Vec::new(),
            sample: Vec::new(),
            bytes: 0,
            filters: None,
            chosen: None,
        }
    }

    pub fn is_sampling(&self) -> bool {
        self.chosen.is_none()
    }

    #[inline]
    pub fn push(
        &mut self,
        place: u64,
        record: &impl Record,
        rows: &mut Assembler<'_>,
    ) -> Result<()> {
        if self.filters.as_mut().is_some_and(|filters| !filters.pass(record)) {
            return self.options.cancellation.check();
        } else if self.chosen.is_some() {
            return self.read(place, record, rows);
        }
        let cells: Vec<String> =
            (0..self.names.len()).map(|column| record.cell(column).to_string()).collect();
        self.bytes += cells.iter().map(String::len).sum::<usize>();
        self.places.push(place);
        self.sample.push(cells);
        if self.is_full() {
            self.filter_sample()?;
        }
        if self.is_full() { self.choose(rows) } else { Ok(()) }
    }

    fn is_full(&self) -> bool {
        self.sample.len() >= SAMPLE || self.bytes >= 8 * SAMPLE_BYTES
    }

    fn filter_sample(&mut self) -> Result<()> {
        if self.filters.is_none() && !self.options.filters.is_empty() {
            let filters = self
                .filters
                .insert(Filters::new(&Column::all(&self.names, &self.sample), self.options)?);
            (self.places, self.sample) = self
                .places
                .drain(..)
                .zip(self.sample.drain(..))
                .filter(|(_, cells)| filters.pass(cells))
                .unzip();
            self.bytes = self.sample.iter().flatten().map(String::len).sum();
        }
        Ok(())
    }

    fn choose(&mut self, rows: &mut Assembler<'_>) -> Result<()> {
        let columns = Column::all(&self.names, &self.sample);
        self.chosen = Some((columns::choose(&columns, self.options, rows)?, columns));
        let places = std::mem::take(&mut self.places);
        places
            .into_iter()
            .zip(std::mem::take(&mut self.sample))
            .try_for_each(|(place, cells)| self.read(place, &cells, rows))
    }

    #[inline]
    fn read(&mut self, place: u64, record: &impl Record, rows: &mut Assembler<'_>) -> Result<()> {
        let Some((layout, columns)) = &mut self.chosen else { return Ok(()) };
        match layout.row(record) {
            Ok(row) => row.map_or(Ok(()), |row| rows.push(place, row)),
            Err(fault) => Err(fault.error(place, columns, None, self.options, rows)),
        }
    }

    pub fn finish(mut self, rows: &mut Assembler<'_>) -> Result<()> {
        if self.chosen.is_none() && self.filters.is_none() && self.sample.is_empty() {
            return Err(Error::range("values", "0 values", "a file with rows"));
        }
        self.filter_sample()?;
        let note = self.filters.as_ref().map(Filters::outcome).transpose()?.flatten();
        if self.chosen.is_none() {
            self.choose(rows)?;
        }
        note.into_iter().for_each(|note| rows.note(note));
        self.chosen.iter().for_each(|(layout, _)| layout.finish(rows));
        Ok(())
    }
}
