//! Co-kriging predicts every variable either at points, or as averages over blocks.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut, MatRef, unzip, zip};
use ndarray::{Array2, Array3};

use crate::Result;
use crate::data::{Targets, positions_by_label};
use crate::geometry::{Group, Location, Points, Sites};
use crate::kernel::{Entries, Errors, Kernel};
use crate::numerics::job::Job;
use crate::numerics::simd::dot;
use crate::numerics::sparse_rows::SparseRows;

/// The points of a block whose covariances are held at a time.
const TILE: usize = 128;

/// The most targets that a system takes at once, which bounds the memory. A system of many values
/// takes as many targets, so that its own work is not repeated too often.
pub fn most_targets(values: usize, variables: usize) -> usize {
    values.max(1 << 18).div_ceil(variables)
}

/// The predictand is what is predicted at each of some targets.
#[derive(Clone, Copy)]
pub struct Predictand<'a> {
    pub targets: &'a Targets,
    /// Whether a prediction at a point includes the error of a new measurement.
    pub errors: Errors,
    /// If given, the targets are the [`Blocks::centres`], and the averages are predicted.
    pub blocks: Option<&'a Blocks<'a>>,
}

impl Predictand<'_> {
    /// The covariances at each `chosen` target before any data: targets × variables × variables.
    pub fn prior(&self, kernel: &Kernel, chosen: &[usize], job: Job<'_>) -> Result<Array3<f64>> {
        let p = kernel.variables();
        let Some(blocks) = self.blocks else {
            return Ok(kernel
                .at_sites(&Points::all_variables(&self.targets.sites, chosen, p), self.errors));
        };
        let within = job.map(chosen, |&k, job| blocks.within(kernel, k, job))?;
        Ok(Array3::from_shape_fn((chosen.len(), p, p), |(k, i, j)| within[k][(i.max(j), i.min(j))]))
    }

    /// Returns all the points that make up the `chosen` targets, and their weights in each variable
    /// at each target. Both are stacked by variable.
    pub fn as_sums(&self, chosen: &[usize], variables: usize) -> (Points, SparseRows) {
        let (mut members, mut starts) = (Vec::new(), vec![0]);
        for &k in chosen {
            members.extend(self.blocks.map_or(&[k][..], |blocks| &blocks.members[k]));
            starts.push(members.len());
        }
        let weights = SparseRows::from_fn(variables * chosen.len(), |row, entries| {
            let (first, k) = (row / chosen.len() * members.len(), row % chosen.len());
            let weight = |at: usize| self.blocks.map_or(1.0, |blocks| blocks.weight[members[at]]);
            entries.extend((starts[k]..starts[k + 1]).map(|at| ((first + at) as u32, weight(at))));
        });
        let sites = &self.blocks.map_or(self.targets, |blocks| blocks.points).sites;
        (Points::all_variables(sites, &members, variables), weights)
    }

    /// The locations of all the points that make up the `chosen` targets.
    pub(super) fn locations(&self, chosen: &[usize]) -> Vec<Location> {
        let Some(Blocks { points, members, .. }) = self.blocks else {
            return Points::all_variables(&self.targets.sites, chosen, 1).nodes().locations();
        };
        chosen.iter().flat_map(|&k| &members[k]).map(|&k| points.sites.locations[k]).collect()
    }

    /// Writes the covariances of `data` with the `chosen` targets, stacked by variable, to a matrix
    /// of zeros.
    pub(super) fn fill(
        &self,
        kernel: &Kernel,
        data: &Points,
        chosen: &[usize],
        mut out: MatMut<'_, f64>,
        job: Job<'_>,
    ) -> Result<()> {
        let p = kernel.variables();
        let Some(blocks) = self.blocks else {
            let targets = Points::all_variables(&self.targets.sites, chosen, p);
            return kernel.fill_signal([data, &targets], out, job);
        };
        let (columns, members): (Vec<usize>, Vec<usize>) = (chosen.iter().enumerate())
            .flat_map(|(column, &k)| blocks.members[k].iter().map(move |&point| (column, point)))
            .unzip();
        let mut buffer = Mat::zeros(data.len(), TILE * p);
        for (columns, members) in columns.chunks(TILE).zip(members.chunks(TILE)) {
            let points = Points::all_variables(&blocks.points.sites, members, p);
            let tile = buffer.subcols_mut(0, points.len());
            kernel.fill_matrix([data, &points], Entries::All, Errors::Excluded, tile, job)?;
            for source in 0..points.len() {
                let (variable, k) = (source / members.len(), source % members.len());
                let weight = blocks.weight[members[k]];
                let sum = out.rb_mut().col_mut(variable * chosen.len() + columns[k]);
                zip!(sum, buffer.col(source)).for_each(|unzip!(sum, x)| *sum += weight * *x);
            }
        }
        Ok(())
    }
}

/// Blocks are regions over which the signal is averaged, each given by weighted points.
pub struct Blocks<'a> {
    pub points: &'a Targets,
    pub weight: &'a [f64],
    /// The points of each block.
    pub members: Vec<Vec<usize>>,
}

impl<'a> Blocks<'a> {
    /// `block` numbers the block of each point from zero, without gaps. The points of a block
    /// share a replicate and a time, and their weights sum to one.
    pub fn new(points: &'a Targets, block: &[usize], weight: &'a [f64]) -> Self {
        Self { points, weight, members: positions_by_label(block) }
    }

    fn average(&self, block: usize, value: impl Fn(usize) -> f64) -> f64 {
        self.members[block].iter().map(|&point| self.weight[point] * value(point)).sum()
    }

    /// Makes one target for each block, with the average location and design of its points.
    pub fn centres(&self) -> Targets {
        let (Targets { sites, replicate, design, owner }, count) =
            (self.points, self.members.len());
        let rows = |x: MatRef<'_, f64>| {
            Mat::from_fn(count, x.ncols(), |k, j| self.average(k, |i| x[(i, j)]))
        };
        let centre = |k| std::array::from_fn(|axis| self.average(k, |i| sites.locations[i][axis]));
        let firsts = || self.members.iter().map(|members| members[0]);
        Targets {
            sites: Sites {
                times: firsts().filter_map(|point| sites.times.get(point).copied()).collect(),
                covariates: rows(sites.covariates.as_ref()),
                ..Sites::at((0..count).map(centre).collect())
            },
            replicate: firsts().map(|point| replicate[point]).collect(),
            design: rows(design.as_ref()),
            owner: owner.clone(),
        }
    }

    /// The lower triangle of the covariance matrix of the variables' averages over one block.
    fn within(&self, kernel: &Kernel, block: usize, job: Job<'_>) -> Result<Array2<f64>> {
        let (members, p) = (&self.members[block], kernel.variables());
        let points = Points::all_variables(&self.points.sites, members, p);
        let weight =
            |group: &Group<'_>, k: usize| self.weight[members[(group.start + k) % members.len()]];
        let (groups, side) = (points.groups(TILE), TILE.min(members.len()));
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
