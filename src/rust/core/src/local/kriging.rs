//! Local co-kriging of points and of blocks.

use super::Local;
use super::trend::Kriged;
use crate::Result;
use crate::batch::{Batch, LANES, Lanes};
use crate::data::Targets;
use crate::geometry::{Points, by_place};
use crate::inference::{Blocks, Marginals, Prediction, Predictor, prior};
use crate::job::Job;
use crate::kernel::{Errors, Kernel};

/// Targets in one task.
const CHUNK: usize = 32 * LANES;
/// Targets whose laws are held at once.
const ROUND: usize = 512 * CHUNK;

/// What is predicted.
#[derive(Clone, Copy)]
enum Support<'a> {
    Points(Errors),
    Blocks(&'a Blocks<'a>),
}

/// Memory that is reused from one batch to the next.
#[derive(Default)]
struct Work {
    batch: Batch,
    /// Whitened: the covariances with each variable at the target, the design, and the values.
    vectors: Vec<Lanes>,
    kriged: Kriged,
}

impl Predictor for Local<'_> {
    fn kernel(&self) -> &Kernel {
        self.kernel
    }

    fn predict(&self, targets: &Targets, errors: Errors, job: Job<'_>) -> Result<Prediction> {
        self.predict_on(targets, Support::Points(errors), job)
    }

    /// A block takes the neighbours of its centre.
    fn predict_blocks(&self, blocks: &Blocks<'_>, job: Job<'_>) -> Result<Prediction> {
        self.predict_on(&blocks.centres(), Support::Blocks(blocks), job)
    }
}

impl Local<'_> {
    /// The targets of each pattern, and last those of replicates without data.
    fn by_pattern(&self, targets: &Targets) -> Vec<Vec<usize>> {
        let mut lists = vec![Vec::new(); self.dataset.patterns.len() + 1];
        let replicates = targets.replicate.iter().max().map_or(0, |last| last + 1);
        let mut pattern_of = vec![lists.len() - 1; replicates];
        for (index, pattern) in self.dataset.patterns.iter().enumerate() {
            pattern
                .replicates
                .iter()
                .filter(|&&k| k < replicates)
                .for_each(|&k| pattern_of[k] = index);
        }
        targets
            .replicate
            .iter()
            .enumerate()
            .for_each(|(k, &label)| lists[pattern_of[label]].push(k));
        lists
    }

    fn predict_on(
        &self,
        targets: &Targets,
        support: Support<'_>,
        job: Job<'_>,
    ) -> Result<Prediction> {
        let mut result = Prediction::zeros(targets.sites.len(), self.dataset.variables);
        job.announce(targets.sites.len());
        for (pattern, chosen) in self.by_pattern(targets).iter().enumerate() {
            for round in chosen.chunks(ROUND) {
                // Close targets share their neighbours, and so the cache.
                let round = by_place(round, |k| targets.sites.locations[k], job)?;
                let parts = job.map(round.chunks(CHUNK).collect(), |chunk, job| {
                    Ok((chunk, self.predict_chunk(pattern, targets, chunk, support, job)?))
                })?;
                for (chunk, (law, count)) in parts {
                    result.store(chunk, &law);
                    result.unsupported += count;
                }
            }
        }
        Ok(result)
    }

    fn predict_chunk(
        &self,
        pattern: usize,
        targets: &Targets,
        chunk: &[usize],
        support: Support<'_>,
        job: Job<'_>,
    ) -> Result<(Marginals, usize)> {
        let (p, width) = (self.dataset.variables, self.estimate.nrows());
        let covariance = match support {
            Support::Points(errors) => {
                prior(self.kernel, &Points::all_variables(&targets.sites, chunk, p), errors)
            }
            Support::Blocks(blocks) => blocks.prior(self.kernel, chunk, job)?,
        };
        let design = targets.stacked_design(chunk, p);
        let mut law =
            Marginals { mean: design.transpose() * &self.dataset.trend.offset, covariance };
        let design = self.dataset.trend.basis.transpose() * design;
        let (mut work, mut unsupported) = (Work::default(), 0);
        let has_data = pattern < self.dataset.patterns.len();
        for (first, chosen) in (0..).step_by(LANES).zip(chunk.chunks(LANES)) {
            let mut is_empty = [false; LANES];
            if has_data {
                let neighbours =
                    self.surround(pattern, &targets.sites, chosen, &mut work.batch, job)?;
                (0..chosen.len()).for_each(|lane| is_empty[lane] = neighbours.size(lane) == 0);
                self.whiten(pattern, targets, chosen, support, &mut work, job)?;
            }
            work.kriged.multiply(&work.vectors, p, width);
            let column =
                |i: usize, lane: usize| i * chunk.len() + first + lane.min(chosen.len() - 1);
            work.kriged.find_gaps(|i, k| Lanes::from_fn(|lane| design[(k, column(i, lane))]));
            let refits = self.refits_trend && has_data;
            let is_refitted = if refits { work.kriged.refit(job)? } else { [false; LANES] };
            for lane in 0..chosen.len() {
                let trend = (!is_refitted[lane]).then_some((&self.estimate, &self.covariance));
                work.kriged.add_to(&mut law, first + lane, lane, trend);
                unsupported += usize::from(is_empty[lane] || is_refitted[lane] != refits);
            }
            job.advance(chosen.len());
        }
        Ok((law, unsupported))
    }

    /// Fills the vectors of `work`, whose batch surrounds the `chosen` targets.
    fn whiten(
        &self,
        pattern: usize,
        targets: &Targets,
        chosen: &[usize],
        support: Support<'_>,
        Work { batch, vectors, .. }: &mut Work,
        job: Job<'_>,
    ) -> Result<()> {
        let (p, pattern) = (self.dataset.variables, &self.dataset.patterns[pattern]);
        let chosen: [usize; LANES] = std::array::from_fn(|lane| chosen[lane.min(chosen.len() - 1)]);
        vectors.clear();
        vectors.resize(p * batch.order(), Lanes::ZERO);
        match support {
            Support::Points(_) => {
                let points = Points::all_variables(&targets.sites, &chosen, p);
                batch.add_covariances(self.kernel, &points, Lanes::splat(1.0), vectors);
            }
            Support::Blocks(blocks) => {
                let members = chosen.map(|block| &blocks.members[block]);
                for k in 0..members.iter().map(|list| list.len()).max().unwrap_or(0) {
                    job.check()?;
                    let sites = members.map(|list| list[k.min(list.len() - 1)]);
                    let weights = Lanes::from_fn(|lane| {
                        members[lane].get(k).map_or(0.0, |&k| blocks.weight[k])
                    });
                    let points = Points::all_variables(&blocks.points.sites, &sites, p);
                    batch.add_covariances(self.kernel, &points, weights, vectors);
                }
            }
        }
        let columns = &pattern.columns;
        let replicates =
            chosen.map(|k| pattern.replicates.partition_point(|&r| r < targets.replicate[k]));
        let designs =
            (0..columns.width).map(|k| replicates.map(|r| columns.design_columns(r).start + k));
        for column in designs.chain([replicates]) {
            let column = column.map(|k| columns.matrix.col_as_slice(k));
            batch.append(vectors, |lane, point| column[lane][point]);
        }
        batch.factor.whiten(vectors);
        Ok(())
    }
}
