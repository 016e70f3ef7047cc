//! The covariance matrices of a batch, and their derivatives, are computed for one pair of
//! variables at a time.

use super::{Batch, BatchFactor, LANES, Lanes, Run};
use crate::Result;
use crate::geometry::{Group, Points};
use crate::kernel::{Errors, Kernel, Lanewise, Pairing, Scratch};
use crate::numerics::job::Job;
use crate::numerics::simd::vectorised;

/// A batch of systems up to this order takes only a few megabytes.
const HARMLESS_ORDER: usize = 150;

impl Batch {
    /// Writes the covariance matrices to `factor`.
    pub fn fill(
        &mut self,
        kernel: &Kernel,
        errors: Errors,
        to_differentiate: bool,
        job: Job<'_>,
    ) -> Result<()> {
        if self.order() > HARMLESS_ORDER {
            // Every thread has a batch. The kernel's scratch is larger if it keeps derivatives.
            let triangles = if to_differentiate { 10 } else { 5 };
            let triangle = self.order().pow(2) / 2 * size_of::<Lanes>();
            job.require(rayon::current_num_threads() * triangles * triangle)?;
        }
        self.factor.resize(self.order());
        // The short cut is not taken for derivatives, which need what each block leaves in its own
        // scratch space.
        if !to_differentiate && self.shares_samples(kernel.variables()) && kernel.is_even() {
            self.fill_from_one_triangle(kernel, errors, job)?;
        } else {
            let Self { runs, points, scratches, values, factor, .. } = self;
            each_block(runs, points, scratches, |pairs, corner, scratch| {
                values.resize(pairs.count(), 0.0);
                kernel.covariances(pairs, errors, to_differentiate, scratch, values);
                store(factor, pairs, corner, values);
                job.check()
            })?;
        }
        for (slot, &present) in self.present.iter().enumerate() {
            if errors == Errors::Shared {
                let own = self.points.group(0, slot * LANES..(slot + 1) * LANES);
                self.factor.row_mut(slot)[slot] += Lanes::from_fn(|lane| own.known_error(lane));
            }
            if present != Lanes::splat(1.0) {
                for other in 0..self.present.len() {
                    let entry = &mut self.factor.row_mut(slot.max(other))[slot.min(other)];
                    *entry = *entry * present;
                }
                self.factor.row_mut(slot)[slot] += Lanes::splat(1.0) - present;
            }
        }
        Ok(())
    }

    /// Whether each of several variables has the same samples in the same order.
    fn shares_samples(&self, variables: usize) -> bool {
        let content = |run: &Run| {
            let group = run.group(&self.points);
            (group.samples(), group.coordinates())
        };
        variables > 1
            && self.runs.iter().map(|run| run.variable).eq(0..variables)
            && self.runs[1..].iter().all(|run| content(run) == content(&self.runs[0]))
    }

    /// Fills the matrices when all variables have the same samples and the kernel is even. Every
    /// block is then symmetric and has the same lags, so one triangle of correlations serves them
    /// all.
    fn fill_from_one_triangle(
        &mut self,
        kernel: &Kernel,
        errors: Errors,
        job: Job<'_>,
    ) -> Result<()> {
        let Self { runs, points, scratches, values, factor, .. } = self;
        scratches.resize_with(scratches.len().max(1), Scratch::default);
        let sites = runs[0].group(points);
        let pairs = Lanewise { groups: [&sites, &sites], is_triangle: true };
        values.resize(pairs.count(), 0.0);
        kernel.covariances_of_all(&pairs, errors, &mut scratches[0], values, |block, values| {
            let [top, left] = block.map(|variable| runs[variable].slots.start);
            store(factor, &pairs, [top, left], values);
            if top != left {
                store(factor, &pairs, [left, top], values);
            }
            job.check()
        })
    }

    /// Appends `Σ_a · vector` for each parameter `a`, where `Σ` is what was last filled.
    pub fn append_derivatives(
        &mut self,
        kernel: &Kernel,
        vector: &[Lanes],
        out: &mut Vec<Lanes>,
        job: Job<'_>,
    ) -> Result<()> {
        let (order, start) = (self.order(), out.len());
        out.resize(start + order * kernel.parameters(), Lanes::ZERO);
        let Self { runs, points, scratches, products, present, .. } = self;
        each_block(runs, points, scratches, |pairs, corner, scratch| {
            kernel.kept_derivatives(pairs, scratch, |derivative| {
                products.clear();
                products.resize(order, Lanes::ZERO);
                vectorised(
                    #[inline(always)]
                    || {
                        add_symmetric_product(pairs, corner, derivative.values, vector, products);
                        for &(parameter, rate) in derivative.parameters {
                            let rate = Lanes::splat(rate * derivative.factor);
                            let sums = out[start + parameter * order..].iter_mut();
                            for (sum, (&x, &present)) in sums.zip(products.iter().zip(&*present)) {
                                *sum += rate * x * present;
                            }
                        }
                    },
                );
            });
            job.check()
        })
    }

    /// Adds `weights` times the signal's covariances between the batch and the `targets` to `out`.
    /// The targets have one slot for each variable, and `out` has one vector for each.
    pub fn add_covariances(
        &mut self,
        kernel: &Kernel,
        targets: &Points,
        weights: Lanes,
        out: &mut [Lanes],
    ) {
        self.scratches.resize_with(self.scratches.len().max(1), Scratch::default);
        for (variable, sums) in out.chunks_mut(self.order().max(1)).enumerate() {
            let target = targets.of_variable(variable);
            for run in &self.runs {
                let pairs =
                    Lanewise { groups: [&target, &run.group(&self.points)], is_triangle: false };
                self.values.resize(pairs.count(), 0.0);
                let (scratch, values) = (&mut self.scratches[0], &mut self.values);
                kernel.covariances(&pairs, Errors::Excluded, false, scratch, values);
                for (slot, value) in run.slots.clone().zip(Lanes::of(&self.values)) {
                    sums[slot] += weights * value * self.present[slot];
                }
            }
        }
    }
}

impl Run {
    fn group<'a>(&self, points: &'a Points) -> Group<'a> {
        points.group(self.variable, self.slots.start * LANES..self.slots.end * LANES)
    }
}

/// Visits each pair of runs once, with the first slot of each run and a scratch space of its own.
/// The rows have the later variable, as the kernel's derivatives require.
fn each_block(
    runs: &[Run],
    points: &Points,
    scratches: &mut Vec<Scratch>,
    mut visit: impl FnMut(&Lanewise<'_>, [usize; 2], &mut Scratch) -> Result<()>,
) -> Result<()> {
    scratches.resize_with(scratches.len().max(runs.len() * (runs.len() + 1) / 2), Scratch::default);
    let blocks = runs.iter().flat_map(|rows| runs.iter().map(move |cols| (rows, cols)));
    for ((rows, cols), scratch) in blocks.filter(|(a, b)| a.variable >= b.variable).zip(scratches) {
        let groups = [&rows.group(points), &cols.group(points)];
        let pairs = Lanewise { groups, is_triangle: rows.variable == cols.variable };
        visit(&pairs, [rows.slots.start, cols.slots.start], scratch)?;
    }
    Ok(())
}

/// Copies a block to its place in the lower triangle, or to its mirror image there.
fn store(factor: &mut BatchFactor, pairs: &Lanewise<'_>, [top, left]: [usize; 2], values: &[f64]) {
    vectorised(
        #[inline(always)]
        || {
            let mut values = Lanes::of(values);
            for (row, width) in (top..).zip(pairs.widths()) {
                for (col, value) in (left..left + width).zip(&mut values) {
                    factor.row_mut(row.max(col))[row.min(col)] = value;
                }
            }
        },
    );
}

/// Adds the product of a block, and of its mirror image, with `vector`.
#[inline(always)]
fn add_symmetric_product(
    pairs: &Lanewise<'_>,
    [top, left]: [usize; 2],
    mut block: &[f64],
    vector: &[Lanes],
    sums: &mut [Lanes],
) {
    for (row, width) in (top..).zip(pairs.widths()) {
        let entries;
        (entries, block) = block.split_at(width * LANES);
        let (own, mut sum) = (vector[row], Lanes::ZERO);
        let cols = left..left + width - usize::from(pairs.is_triangle);
        let mirrored = sums[cols.clone()].iter_mut().zip(&vector[cols.clone()]);
        for ((mirrored, &x), entry) in mirrored.zip(Lanes::of(entries)) {
            sum += entry * x;
            *mirrored += entry * own;
        }
        for diagonal in Lanes::of(&entries[cols.len() * LANES..]) {
            sum += diagonal * own;
        }
        sums[row] += sum;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::neighbours::Neighbourhoods;
    use crate::tests::fixtures::{Case, SITES, dataset, job};

    #[test]
    fn variables_on_shared_sites_are_filled_from_one_triangle() {
        let (case, points) = (Case::Dense, &dataset(false).patterns[0].points);
        let kernel = Kernel::of(&case.model().complete().unwrap(), job()).unwrap();
        for (offset, triangles) in [(0, 1), (1, 3)] {
            let members = [0, 1, SITES + offset, SITES + offset + 1];
            let (mut neighbours, mut batch) = (Neighbourhoods::new(2), Batch::default());
            members.chunks(2).for_each(|own| neighbours.push(own.iter().map(|&k| k as u32)));
            batch.gather(points, &neighbours, 0..1, &[]);
            batch.fill(&kernel, Errors::Shared, false, job()).unwrap();
            // Each block that is evaluated takes a scratch space.
            assert_eq!(batch.scratches.len(), triangles);
            let expected = case.covariance(&case.values(), [&points.select(&members); 2], true);
            for (i, j) in crate::model::lower_pairs(4) {
                assert!((batch.factor.row(i)[j].0[0] - expected[(i, j)]).abs() < 1e-14);
            }
        }
    }
}
