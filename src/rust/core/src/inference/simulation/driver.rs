//! This module runs any sampler, for one replicate and one batch of draws at a time.

use std::ops::Range;

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};

use super::averaged::AveragingSampler;
use super::conditioning::Conditioner;
use super::errors::TargetErrors;
use super::{Draws, Kriging, Places, Sampling};
use crate::Result;
use crate::data::{Targets, positions_by_label};
use crate::geometry::Points;
use crate::kernel::{Errors, Kernel};
use crate::numerics::buffer::Buffer;
use crate::numerics::job::Job;

/// The most numbers that a batch of draws holds in addition to the result.
const BATCH_ENTRIES: usize = 1 << 24;
/// The fewest and the most draws in a batch.
const BATCH_DRAWS: [usize; 2] = [16, 512];
/// Co-kriging a target is about as much work as drawing it this many times.
const KRIGING_WORK: usize = 4;

/// A simulation draws the signal freely, adds errors, and then conditions on any data.
pub(super) struct Simulation<'a, 'b> {
    pub kernel: &'a Kernel,
    pub kriging: Option<&'a dyn Kriging>,
    pub targets: &'a Targets,
    pub method: &'a Sampling,
    pub draws: Draws<'b>,
}

impl Simulation<'_, '_> {
    pub fn run(mut self, job: Job<'_>) -> Result<()> {
        let (targets, _, draws) = self.draws.out.dim();
        let per_draw = if self.kriging.is_some() { 1 + KRIGING_WORK } else { 1 };
        job.announce(targets * (self.method.preparation() + draws * per_draw));
        let replicates = positions_by_label(&self.targets.replicate).into_iter().enumerate();
        replicates
            .filter(|(_, chosen)| !chosen.is_empty())
            .try_for_each(|(replicate, chosen)| self.draw_replicate(replicate, &chosen, job))
    }

    fn draw_replicate(&mut self, replicate: usize, chosen: &[usize], job: Job<'_>) -> Result<()> {
        let Self { kernel, targets, .. } = *self;
        let conditioner = self
            .kriging
            .map(|kriging| Conditioner::new(kriging, kernel, targets, replicate, chosen, job));
        let conditioner = conditioner.transpose()?;
        let nothing = Points::all_variables(&targets.sites, &[], kernel.variables());
        let data = conditioner.as_ref().and_then(Conditioner::points).unwrap_or(&nothing);
        let places = Places { sites: &targets.sites, chosen, data };
        let sampler = AveragingSampler::around(places, |at| self.method.sampler(kernel, at, job))?;
        let errors = (self.draws.errors == Errors::Shared)
            .then(|| TargetErrors::new(kernel, places, job))
            .transpose()?;

        for batch in self.draws.batches(places) {
            let shared = self.draws.streams.skip(batch.start);
            let own = shared.of_replicate(replicate);
            let mut at_data = Mat::zeros(data.len(), batch.len());
            self.draws.write(chosen, batch, |mut out| {
                sampler.draw(own, [out.rb_mut(), at_data.as_mut()], job)?;
                if let Some(Some(errors)) = &errors {
                    errors.add(own, out.rb_mut(), job)?;
                }
                let Some(conditioner) = &conditioner else { return Ok(()) };
                conditioner.correct([shared, own], at_data, out, KRIGING_WORK, job)
            })?;
        }
        Ok(())
    }
}

impl Draws<'_> {
    fn batches(&self, places: Places<'_>) -> impl Iterator<Item = Range<usize>> + use<> {
        let (targets, variables, draws) = self.out.dim();
        let copied =
            if places.chosen.len() < targets { places.chosen.len() * variables } else { 0 };
        let [fewest, most] = BATCH_DRAWS;
        let size = (BATCH_ENTRIES / (1 + places.data.len() + copied)).clamp(fewest, most);
        let size = size - size % fewest;
        (0..draws).step_by(size).map(move |first| first..draws.min(first + size))
    }

    /// Lets `work` write some draws at the chosen targets, stacked by variable, a column each.
    fn write(
        &mut self,
        chosen: &[usize],
        draws: Range<usize>,
        work: impl FnOnce(MatMut<'_, f64>) -> Result<()>,
    ) -> Result<()> {
        let (targets, variables, _) = self.out.dim();
        let out = self.out.as_slice_memory_order_mut().expect("the result is contiguous");
        let out = &mut out[draws.start * targets * variables..draws.end * targets * variables];
        let rows = chosen.len() * variables;
        if chosen.len() == targets {
            return work(MatMut::from_column_major_slice_mut(out, rows, draws.len()));
        }
        let mut part = Buffer::zeros(rows * draws.len())?;
        work(MatMut::from_column_major_slice_mut(&mut part, rows, draws.len()))?;
        for (out, part) in out.chunks_exact_mut(targets).zip(part.chunks_exact(chosen.len())) {
            chosen.iter().zip(part).for_each(|(&target, &value)| out[target] = value);
        }
        Ok(())
    }
}
