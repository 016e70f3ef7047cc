//! Sequential simulation draws each value given a few earlier ones, from coarse to fine (Vecchia
//! 1988).

use faer::MatMut;

use super::{DistinctPoints, Places, Purpose, RandomStreams, Sampler, column_pairs};
use crate::Result;
use crate::geometry::Points;
use crate::kernel::{Errors, Kernel};
use crate::numerics::buffer::Buffer;
use crate::numerics::job::Job;
use crate::numerics::simd::vectorised;
use crate::solver::batch::{Batch, LANES, Lanes};
use crate::solver::neighbours::{MaxMinOrder, Neighbourhoods};

/// Finding the weights is about as much work as this many draws.
pub const PREPARATION: usize = 64;
/// The number of values whose neighbours are found together.
const CHUNK: usize = 512;
/// The number of values that take their deviates from one stream, and that lie between two checks
/// for cancellation.
const STRETCH: usize = 4096;
/// A neighbour is dropped if the other neighbours leave only this share of its variance.
const DETERMINED: f64 = 1e-12;

/// These are the weights of the regression of each value of the signal on its neighbours.
pub struct SequentialWeights {
    /// The points in the order of drawing, each with the number of its regression.
    order: Vec<(u32, u32)>,
    /// The number of terms in each regression. The first is the point itself, which starts as a
    /// standard normal deviate. Unused terms have a weight of zero.
    width: usize,
    members: Buffer<u32>,
    weights: Buffer<f64>,
}

impl SequentialWeights {
    /// Finds the regressions of the points from rank `given` on in `sequence`. `report` is called
    /// with each share of the work as it is done.
    pub fn new(
        kernel: &Kernel,
        points: &Points,
        sequence: &MaxMinOrder,
        given: usize,
        neighbours: usize,
        report: impl Fn(f64) + Sync,
        job: Job<'_>,
    ) -> Result<Self> {
        let (count, width) = (points.len() - given, points.len().min(neighbours + 1));
        let mut members = Buffer::zeros(count * width)?;
        let mut weights = Buffer::zeros(count * width)?;
        let wanted = |v| sequence.by_place(v).filter(|&rank| rank as usize >= given).collect();
        let ranks: Vec<Vec<u32>> = (0..points.variables()).map(wanted).collect();
        let mut order = vec![(0, 0); count];
        for (&rank, number) in ranks.iter().flatten().zip(0..) {
            order[rank as usize - given] = (sequence.order[rank as usize], number);
        }

        let (mut tasks, mut rest) = (Vec::new(), (&mut members[..], &mut weights[..]));
        for ranks in ranks.iter().flat_map(|ranks| ranks.chunks(CHUNK)) {
            let size = ranks.len() * width;
            let (members, weights) = (rest.0.split_at_mut(size), rest.1.split_at_mut(size));
            tasks.push((ranks, members.0, weights.0));
            rest = (members.1, weights.1);
        }
        job.map(tasks, |(ranks, members, weights), job| {
            let sets = sequence.predecessors(points, ranks, width - 1);
            let own: Vec<u32> = ranks.iter().map(|&rank| sequence.order[rank as usize]).collect();
            regress(kernel, points, &own, &sets, (members, weights), job)?;
            report(ranks.len() as f64 / count as f64);
            Ok(())
        })?;
        Ok(Self { order, width, members, weights })
    }

    /// Turns the standard normals at the points to be drawn into `N` draws side by side.
    pub fn apply<const N: usize>(&self, values: &mut [[f64; N]], job: Job<'_>) -> Result<()> {
        for stretch in self.order.chunks(STRETCH) {
            job.check()?;
            let (members, weights) = (&self.members[..], &self.weights[..]);
            vectorised(
                #[inline(always)]
                || {
                    for &(point, number) in stretch {
                        let (start, mut sums) = (number as usize * self.width, [0.0; N]);
                        let members = &members[start..][..self.width];
                        for (&member, weight) in members.iter().zip(&weights[start..]) {
                            let value = &values[member as usize];
                            (0..N).for_each(|lane| sums[lane] += weight * value[lane]);
                        }
                        values[point as usize] = sums;
                    }
                },
            );
        }
        Ok(())
    }
}

/// Writes the members and the weights of the regressions of some points of one variable.
fn regress(
    kernel: &Kernel,
    points: &Points,
    own: &[u32],
    sets: &Neighbourhoods,
    (members, weights): (&mut [u32], &mut [f64]),
    job: Job<'_>,
) -> Result<()> {
    let width = members.len() / own.len();
    let mut rows = members.chunks_exact_mut(width).zip(weights.chunks_exact_mut(width));
    let (mut batch, mut slopes) = (Batch::default(), Vec::<Lanes>::new());
    for (first, own) in (0..).step_by(LANES).zip(own.chunks(LANES)) {
        batch.gather(points, sets, first..first + own.len(), own);
        batch.fill(kernel, Errors::Excluded, false, job)?;
        batch.factor.factorise(DETERMINED, job)?;
        let last = batch.order() - 1;
        slopes.clear();
        slopes.extend(&batch.factor.row(last)[..last]);
        batch.factor.back_substitute(&mut slopes);
        slopes.push(batch.factor.last_pivot());
        for (lane, (members, weights)) in (0..own.len()).zip(&mut rows) {
            let term = |slot: usize| Some((batch.member(slot, lane)? as u32, slopes[slot].0[lane]));
            for (k, term) in (0..=last).rev().filter_map(term).enumerate() {
                (members[k], weights[k]) = term;
            }
        }
    }
    Ok(())
}

/// This sampler makes sequential draws at any sites.
pub struct SequentialSampler {
    distinct: DistinctPoints,
    regressions: SequentialWeights,
    targets: usize,
}

impl SequentialSampler {
    pub fn new(
        kernel: &Kernel,
        places: Places<'_>,
        neighbours: usize,
        job: Job<'_>,
    ) -> Result<Self> {
        let (distinct, targets) = (DistinctPoints::of(places, job)?, places.chosen.len());
        let sequence = MaxMinOrder::new(&distinct.points, kernel.alignment(), job)?;
        let report = |share: f64| job.advance((share * (PREPARATION * targets) as f64) as usize);
        let regressions = SequentialWeights::new(
            kernel,
            &distinct.points,
            &sequence,
            0,
            neighbours,
            report,
            job,
        )?;
        Ok(Self { distinct, regressions, targets })
    }
}

impl Sampler for SequentialSampler {
    fn draw(&self, streams: RandomStreams, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()> {
        let (streams, mut out) = (streams.to(Purpose::Innovations), column_pairs(out));
        job.for_each(out.chunks_mut(LANES).enumerate(), |(group, out), job| {
            let mut values = Buffer::<[f64; LANES]>::zeros(self.distinct.points.len())?;
            let mut normals = vec![0.0; STRETCH.min(values.len())];
            for (block, values) in values.chunks_mut(STRETCH).enumerate() {
                job.check()?;
                for lane in 0..out.len() {
                    streams.stream(group * LANES + lane, block).fill(&mut normals);
                    values.iter_mut().zip(&normals).for_each(|(value, &x)| value[lane] = x);
                }
            }
            self.regressions.apply(&mut values, job)?;
            let values = &values[..];
            for (lane, [targets, data]) in out.iter_mut().enumerate() {
                job.check()?;
                self.distinct.spread(|point| values[point][lane], [targets, data]);
                job.advance(self.targets);
            }
            Ok(())
        })
    }
}
