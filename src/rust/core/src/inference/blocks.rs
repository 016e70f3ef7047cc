//! Blocks: weighted averages of the signal over points.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, unzip, zip};
use ndarray::{Array2, Array3};

use crate::Result;
use crate::data::{Targets, positions_by_label};

use crate::geometry::{Group, Points, Sites};
use crate::job::Job;
use crate::kernel::{Errors, Kernel, Part};
use crate::simd::dot;

/// Points whose covariances are held at a time.
const TILE: usize = 128;

pub struct Blocks<'a> {
    pub points: &'a Targets,
    pub weight: &'a [f64],
    /// The points of each block.
    pub members: Vec<Vec<usize>>,
}

impl<'a> Blocks<'a> {
    /// `block` numbers the block of each point from zero, without gaps. The points of a block
    /// share a replicate and a time, and their `weight`s sum to one.
    pub fn new(points: &'a Targets, block: &[usize], weight: &'a [f64]) -> Self {
        Self { points, weight, members: positions_by_label(block) }
    }

    /// The model's covariances in each `chosen` block: blocks × variables × variables.
    pub fn prior(&self, kernel: &Kernel, chosen: &[usize], job: Job<'_>) -> Result<Array3<f64>> {
        let within = job.map(chosen.to_vec(), |k, job| self.within(kernel, k, job))?;
        let shape = (chosen.len(), kernel.variables(), kernel.variables());
        Ok(Array3::from_shape_fn(shape, |(k, i, j)| within[k][(i.max(j), i.min(j))]))
    }

    fn average(&self, block: usize, value: impl Fn(usize) -> f64) -> f64 {
        self.members[block].iter().map(|&point| self.weight[point] * value(point)).sum()
    }

    /// One target for each block, with the average of its points' designs.
    pub fn centres(&self) -> Targets {
        let Targets { sites, replicate, design, owner } = self.points;
        let count = self.members.len();
        let rows = |x: MatRef<'_, f64>| {
            Mat::from_fn(count, x.ncols(), |k, j| self.average(k, |i| x[(i, j)]))
        };
        let centre = |k| std::array::from_fn(|axis| self.average(k, |i| sites.locations[i][axis]));
        Targets {
            sites: Sites {
                locations: (0..count).map(centre).collect(),
                times: self
                    .members
                    .iter()
                    .filter_map(|own| sites.times.get(own[0]).copied())
                    .collect(),
                covariates: rows(sites.covariates.as_ref()),
            },
            replicate: self.members.iter().map(|members| replicate[members[0]]).collect(),
            design: rows(design.as_ref()),
            owner: owner.clone(),
        }
    }

    /// Adds the covariances of `data` with the `chosen` blocks, stacked by variable, to `out`.
    pub fn add_covariances(
        &self,
        kernel: &Kernel,
        data: &Points,
        chosen: &[usize],
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let p = kernel.variables();
        let (columns, members): (Vec<usize>, Vec<usize>) = (chosen.iter().enumerate())
            .flat_map(|(column, &k)| self.members[k].iter().map(move |&point| (column, point)))
            .unzip();
        let mut buffer = Mat::zeros(data.len(), TILE * p);
        for (columns, members) in columns.chunks(TILE).zip(members.chunks(TILE)) {
            let points = Points::all_variables(&self.points.sites, members, p);
            let tile = buffer.subcols_mut(0, points.len());
            kernel.fill_matrix([data, &points], Part::All, Errors::Excluded, tile, job)?;
            for source in 0..points.len() {
                let (variable, k) = (source / members.len(), source % members.len());
                let weight = self.weight[members[k]];
                let sum = out.rb_mut().col_mut(variable * chosen.len() + columns[k]);
                zip!(sum, buffer.col(source))
                    .for_each(|unzip!(sum, value)| *sum += weight * *value);
            }
        }
        Ok(())
    }

    /// The covariances of the variables' averages over one block, for `i ≥ j` only.
    fn within(&self, kernel: &Kernel, block: usize, job: Job<'_>) -> Result<Array2<f64>> {
        let (members, p) = (&self.members[block], kernel.variables());
        let points = Points::all_variables(&self.points.sites, members, p);
        let weight =
            |group: &Group<'_>, k: usize| self.weight[members[(group.start + k) % members.len()]];
        let groups = points.groups(TILE);
        let side = TILE.min(members.len());
        let (mut tile, mut sums) = (Mat::zeros(side, side), Array2::zeros((p, p)));
        for rows in &groups {
            job.check()?;
            let row_weights: Vec<f64> = (0..rows.len).map(|k| weight(rows, k)).collect();
            for cols in groups.iter().filter(|cols| cols.variable <= rows.variable) {
                kernel.fill(rows, cols, Errors::Excluded, tile.get_mut(..rows.len, ..cols.len));
                let column = |k| dot(&tile.col_as_slice(k)[..rows.len], &row_weights);
                sums[(rows.variable, cols.variable)] +=
                    (0..cols.len).map(|k| weight(cols, k) * column(k)).sum::<f64>();
            }
        }
        Ok(sums)
    }
}
