//! The nearest values of each variable to any place.

use super::{LARGEST, Neighbourhoods};
use crate::geometry::{Found, Location, Points, Query, Tree};
use crate::job::Job;
use crate::kernel::Alignment;
use crate::{Error, Result};

/// How many values of one variable a neighbourhood takes, and from how far.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    pub count: usize,
    pub radius: f64,
}

/// A tree of each variable's points, labelled by their positions.
#[derive(Debug)]
pub struct Finder {
    alignment: Alignment,
    trees: Vec<Tree>,
    reach: Vec<Reach>,
}

impl Finder {
    pub fn new(
        points: &Points,
        alignment: &Alignment,
        reach: &[Reach],
        job: Job<'_>,
    ) -> Result<Self> {
        let trees = job.map((0..points.variables()).collect(), |variable, _| {
            let span = points.span(variable);
            let mut tree =
                Tree::new(span.clone().map(|k| alignment.straighten(variable, points.location(k))));
            tree.relabel(|k| k + span.start as u32);
            Ok(tree)
        })?;
        let reach = reach.iter().map(|&own| Reach { count: own.count.min(LARGEST + 1), ..own });
        Ok(Self { alignment: alignment.clone(), trees, reach: reach.collect() })
    }

    /// Adds a neighbourhood, of points that `admit` accepts, from which to predict the `wanted`
    /// variables at `x`. Where a lag makes them look to different places, they share it.
    pub fn add(
        &self,
        x: Location,
        wanted: std::ops::Range<usize>,
        admit: impl Fn(u32) -> bool,
        out: &mut Neighbourhoods,
    ) -> Result<()> {
        let (mut found, mut chosen) = (Vec::<Found>::with_capacity(64), Vec::with_capacity(64));
        let mut centres = Vec::new();
        for (other, (tree, reach)) in self.trees.iter().zip(&self.reach).enumerate() {
            centres.clear();
            for centre in wanted.clone().map(|own| self.alignment.counterpart(own, x, other)) {
                if !centres.contains(&centre) {
                    centres.push(centre);
                }
            }
            chosen.clear();
            for (served, &centre) in centres.iter().enumerate() {
                let count = (reach.count - chosen.len()).div_ceil(centres.len() - served);
                let query =
                    Query { squared_radius: reach.radius.powi(2), ..Query::nearest(centre, count) };
                tree.nearest(query, |point| admit(point) && !chosen.contains(&point), &mut found);
                chosen.extend(found.iter().map(|found| found.1));
            }
            out.push(chosen.iter().copied());
        }
        if out.size(out.len() - 1) > LARGEST {
            return Err(Error::Invalid(format!(
                "A neighbourhood has over {LARGEST} values. Lower `neighbours` or `max_distance`."
            )));
        }
        Ok(())
    }
}
