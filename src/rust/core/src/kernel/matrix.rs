//! Whole covariance matrices are filled in strips of columns, which threads share.

use faer::MatMut;
use faer::reborrow::ReborrowMut;

use super::{Errors, GridLags, Kernel};
use crate::Result;
use crate::geometry::Points;
use crate::numerics::job::Job;

const COLUMNS: usize = 32;
/// The order of a tile that is mirrored.
const MIRRORED: usize = 192;

/// This says which entries of a matrix are wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Entries {
    All,
    /// The lower triangle, where the rows and the columns are the same points. Some entries above
    /// it are written too.
    Lower,
}

impl Kernel {
    /// Writes `cov(rows, cols)`, stacked by variable.
    pub fn fill_matrix(
        &self,
        [rows, cols]: [&Points; 2],
        part: Entries,
        errors: Errors,
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let grid = (part == Entries::Lower).then(|| GridLags::find(self, rows)).flatten();
        let tables = grid.as_ref().map(|grid| grid.covariances(errors, job)).transpose()?;
        let mut strips = Vec::new();
        for group in cols.groups(COLUMNS) {
            let strip;
            (strip, out) = out.split_at_col_mut(group.len);
            strips.push((group, strip));
        }
        job.for_each(strips, |(group, mut strip), _| {
            let top = if part == Entries::Lower { group.start } else { 0 };
            for variable in 0..self.variables {
                let span = rows.span(variable);
                let span = span.start.max(top)..span.end;
                if !span.is_empty() {
                    let block = strip.rb_mut().get_mut(span.clone(), ..);
                    let rows = rows.group(variable, span);
                    match &tables {
                        Some(tables) => tables.fill(&rows, &group, block),
                        None => self.fill(&rows, &group, errors, block),
                    }
                }
            }
            Ok(())
        })
    }

    /// Writes the whole of `cov(points, points)`, evaluating one triangle and mirroring each tile
    /// while it is in the cache.
    pub fn fill_symmetric(
        &self,
        points: &Points,
        errors: Errors,
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        // A mirrored strip crosses every memory page of the result. Threads would wait for each
        // other while those pages are mapped, so each first touches its own.
        job.map(out.rb_mut().col_iter_mut(), |mut column, _| {
            (0..column.nrows()).step_by(512).for_each(|row| column[row] = 0.0);
            Ok(())
        })?;
        let groups = points.groups(MIRRORED);
        let mut borders = Vec::new();
        for (index, group) in groups.iter().enumerate() {
            let (corner, right, below, rest) = out.split_at_mut(group.len, group.len);
            borders.push((index, corner, right, below));
            out = rest;
        }
        job.for_each(borders, |(index, corner, mut right, mut below), _| {
            let cols = &groups[index];
            self.fill(cols, cols, errors, corner);
            for rows in &groups[index + 1..] {
                let at = rows.start - cols.start - cols.len;
                let mut tile = below.rb_mut().subrows_mut(at, rows.len);
                self.fill(rows, cols, errors, tile.rb_mut());
                right.rb_mut().subcols_mut(at, rows.len).copy_from(tile.transpose());
            }
            Ok(())
        })
    }
}
