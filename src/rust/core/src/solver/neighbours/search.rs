//! A neighbour search finds the values of each variable that are nearest to any place.

use super::{EventTree, LARGEST, Neighbourhoods, places, shared_sites};
use crate::geometry::{Event, Neighbour, Points, Query};
use crate::kernel::Alignment;
use crate::numerics::job::Job;
use crate::{Error, Result};

/// A search limit says how many values of one variable a neighbourhood takes, and from how far.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SearchLimit {
    pub count: usize,
    pub radius: f64,
}

impl SearchLimit {
    fn around(self, centre: Event) -> Query<4> {
        Query { squared_radius: self.radius.powi(2), ..Query::nearest(centre, self.count) }
    }
}

/// A search holds a tree of each variable's points, labelled by their positions within the
/// variable.
#[derive(Debug)]
pub struct NeighbourSearch {
    alignment: Alignment,
    /// Variables at the same sites share a tree.
    trees: Vec<EventTree>,
    tree_of: Vec<usize>,
    /// The position of each variable's first point.
    starts: Vec<u32>,
    reach: Vec<SearchLimit>,
}

impl NeighbourSearch {
    pub fn new(
        points: &Points,
        alignment: &Alignment,
        reach: &[SearchLimit],
        job: Job<'_>,
    ) -> Result<Self> {
        let (originals, tree_of) = shared_sites(points, alignment);
        let trees = job.map(originals, |variable, job| {
            EventTree::new(places(points, alignment, variable), job)
        })?;
        let starts = (0..points.variables()).map(|v| points.span(v).start as u32).collect();
        let reach =
            reach.iter().map(|&own| SearchLimit { count: own.count.min(LARGEST + 1), ..own });
        Ok(Self { alignment: alignment.clone(), trees, tree_of, starts, reach: reach.collect() })
    }

    /// Adds, for each of some `sites`, one neighbourhood from which to predict every variable
    /// there. If lags make the variables look for neighbours in different places, the neighbourhood
    /// is split among those places.
    pub fn add_around(
        &self,
        sites: impl Iterator<Item = Event>,
        out: &mut Neighbourhoods,
    ) -> Result<()> {
        let variables = self.reach.len();
        let (mut found, mut chosen, mut centres) = (Vec::new(), Vec::new(), Vec::new());
        let mut last_centres = Vec::new();
        for x in sites {
            for other in 0..variables {
                std::mem::swap(&mut centres, &mut last_centres);
                centres.clear();
                for centre in (0..variables).map(|own| self.alignment.counterpart(own, x, other)) {
                    if !centres.contains(&centre) {
                        centres.push(centre);
                    }
                }
                let search = |variable: usize| (self.tree_of[variable], self.reach[variable]);
                if other == 0 || search(other) != search(other - 1) || centres != last_centres {
                    self.split_among(other, &centres, &mut found, &mut chosen);
                }
                out.push(chosen.iter().map(|label| label + self.starts[other]));
            }
            check_size(out)?;
        }
        Ok(())
    }

    /// Adds a neighbourhood, of points that `admit` accepts, from which to predict `variable` at
    /// `x`.
    pub fn add(
        &self,
        variable: usize,
        x: Event,
        admit: impl Fn(u32) -> bool,
        out: &mut Neighbourhoods,
    ) -> Result<()> {
        let mut found = Vec::new();
        for (other, (reach, &start)) in self.reach.iter().zip(&self.starts).enumerate() {
            let query = reach.around(self.alignment.counterpart(variable, x, other));
            self.trees[self.tree_of[other]].nearest(
                query,
                |label| admit(label + start),
                &mut found,
            );
            out.push(found.iter().map(|found| found.label + start));
        }
        check_size(out)
    }

    /// Replaces `chosen` by a variable's neighbours, with equally many near each of the `centres`.
    fn split_among(
        &self,
        variable: usize,
        centres: &[Event],
        found: &mut Vec<Neighbour>,
        chosen: &mut Vec<u32>,
    ) {
        let (tree, reach) = (&self.trees[self.tree_of[variable]], self.reach[variable]);
        chosen.clear();
        for (served, &centre) in centres.iter().enumerate() {
            let count = (reach.count - chosen.len()).div_ceil(centres.len() - served);
            let query = Query { count, ..reach.around(centre) };
            if chosen.is_empty() {
                tree.nearest(query, |_| true, found);
            } else {
                tree.nearest(query, |label| !chosen.contains(&label), found);
            }
            chosen.extend(found.iter().map(|found| found.label));
        }
    }
}

fn check_size(sets: &Neighbourhoods) -> Result<()> {
    if sets.size(sets.len() - 1) > LARGEST {
        return Err(Error::Invalid(format!(
            "A neighbourhood has over {LARGEST} values. Lower `neighbours` or `max_distance`."
        )));
    }
    Ok(())
}
