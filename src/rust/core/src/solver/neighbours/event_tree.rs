//! A search tree over events has a fourth axis only if the data have times.

use crate::Result;
use crate::geometry::{Event, Neighbour, Query, Tree};
use crate::numerics::job::Job;

/// An event tree is a k-d tree over space, or over space and time.
#[derive(Debug, Clone)]
pub enum EventTree {
    Spatial(Tree<3>),
    Timed(Tree<4>),
}

impl EventTree {
    pub fn new(events: impl Iterator<Item = Event> + Clone, job: Job<'_>) -> Result<Self> {
        match events.clone().all(|event| event[3] == 0.0) {
            true => Tree::new(events.map(|[location @ .., _]| location), job).map(Self::Spatial),
            false => Tree::new(events, job).map(Self::Timed),
        }
    }

    /// See [`Tree::nearest`].
    pub fn nearest(
        &self,
        query: Query<4>,
        admit: impl Fn(u32) -> bool,
        found: &mut Vec<Neighbour>,
    ) {
        let Query { centre: [centre @ .., time], count, squared_radius, before } = query;
        match self {
            Self::Spatial(tree) => {
                let squared_radius = squared_radius - time * time;
                tree.nearest(Query { centre, count, squared_radius, before }, admit, found);
            }
            Self::Timed(tree) => tree.nearest(query, admit, found),
        }
    }

    pub fn max_min_order(&self, job: Job<'_>) -> Result<Vec<Neighbour>> {
        match self {
            Self::Spatial(tree) => tree.max_min_order(job),
            Self::Timed(tree) => tree.max_min_order(job),
        }
    }

    pub fn relabel(&mut self, label: impl Fn(u32) -> u32) {
        match self {
            Self::Spatial(tree) => tree.relabel(label),
            Self::Timed(tree) => tree.relabel(label),
        }
    }

    /// The labels, in an order in which consecutive points are close.
    pub fn labels(&self) -> Vec<u32> {
        match self {
            Self::Spatial(tree) => tree.labels().collect(),
            Self::Timed(tree) => tree.labels().collect(),
        }
    }
}
