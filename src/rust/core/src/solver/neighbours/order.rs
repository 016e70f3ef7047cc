//! Vecchia's approximation needs an order of all the values, and each value's neighbours among
//! those before it.

use super::{EventTree, Neighbourhoods, places, shared_sites};
use crate::Result;
use crate::geometry::{Neighbour, Points, Query};
use crate::kernel::Alignment;
use crate::numerics::job::Job;

/// This order puts every variable in its own max-min order, and merges those from coarse to fine
/// (Guinness 2018). The *rank* of a point is its place in it.
#[derive(Debug)]
pub struct MaxMinOrder {
    alignment: Alignment,
    /// Each variable's points, labelled by their ranks.
    trees: Vec<EventTree>,
    /// The increasing ranks of each variable.
    ranks: Vec<Vec<u32>>,
    /// The point at each rank.
    pub order: Vec<u32>,
}

impl MaxMinOrder {
    pub fn new(points: &Points, alignment: &Alignment, job: Job<'_>) -> Result<Self> {
        let variables = points.variables();
        let (originals, shared) = shared_sites(points, alignment);
        let sorted = job.map(originals, |variable, job| {
            let tree = EventTree::new(places(points, alignment, variable), job)?;
            Ok((tree.max_min_order(job)?, tree))
        })?;
        let sorted = |variable: usize| &sorted[shared[variable]];

        let (mut ranks, mut order) =
            (vec![Vec::new(); variables], Vec::with_capacity(points.len()));
        let lists: Vec<&[Neighbour]> = (0..variables).map(|v| &sorted(v).0[..]).collect();
        let mut rank_of = vec![0; points.len()];
        while let Some(variable) = coarsest(&lists, &ranks) {
            job.check()?;
            let point =
                points.span(variable).start + lists[variable][ranks[variable].len()].label as usize;
            rank_of[point] = order.len() as u32;
            ranks[variable].push(order.len() as u32);
            order.push(point as u32);
        }
        let trees = job.map(0..variables, |variable, _| {
            let (mut tree, start) = (sorted(variable).1.clone(), points.span(variable).start);
            tree.relabel(|k| rank_of[start + k as usize]);
            Ok(tree)
        })?;
        Ok(Self { alignment: alignment.clone(), trees, ranks, order })
    }

    /// Moves some points ahead of the others, and keeps the order within either kind.
    pub fn promote(&mut self, is_first: impl Fn(usize) -> bool) {
        let mut old_ranks = Vec::from_iter(0..self.order.len());
        old_ranks.sort_by_key(|&rank| !is_first(self.order[rank] as usize));
        let mut new_rank = vec![0; old_ranks.len()];
        old_ranks.iter().zip(0..).for_each(|(&old, new)| new_rank[old] = new);
        self.order = old_ranks.iter().map(|&old| self.order[old]).collect();
        for (tree, ranks) in self.trees.iter_mut().zip(&mut self.ranks) {
            tree.relabel(|old| new_rank[old as usize]);
            ranks.iter_mut().for_each(|rank| *rank = new_rank[*rank as usize]);
            ranks.sort_unstable();
        }
    }

    /// The ranks of a variable, in an order in which consecutive points are close.
    pub fn by_place(&self, variable: usize) -> impl ExactSizeIterator<Item = u32> {
        self.trees[variable].labels().into_iter()
    }

    /// Finds, for the point at each of some `ranks`, `count` neighbours among the points before it,
    /// or all of those if there are fewer.
    pub fn predecessors(&self, points: &Points, ranks: &[u32], count: usize) -> Neighbourhoods {
        let variables = self.trees.len();
        let (mut out, mut found) = (Neighbourhoods::new(variables), Vec::new());
        let usual: Vec<_> =
            (0..variables).map(|own| quotas(own, count, &vec![count; variables])).collect();
        // From this rank on, every variable has enough predecessors.
        let plenty =
            self.ranks.iter().map(|ranks| ranks.get(count).copied().unwrap_or(u32::MAX)).max();
        for &before in ranks {
            let point = self.order[before as usize] as usize;
            let (own, x) = (points.variable(point), points.event(point));
            let scarce = (Some(before) < plenty).then(|| {
                let earlier = self.ranks.iter().map(|ranks| ranks.partition_point(|&k| k < before));
                quotas(own, count, &earlier.collect::<Vec<_>>())
            });
            for (other, &quota) in scarce.as_ref().unwrap_or(&usual[own]).iter().enumerate() {
                let query = Query::nearest(self.alignment.counterpart(own, x, other), quota);
                self.trees[other].nearest(Query { before, ..query }, |_| true, &mut found);
                out.push(found.iter().map(|found| self.order[found.label as usize]));
            }
        }
        out.shrink_to_fit();
        out
    }
}

/// The variable whose next point is farthest from its earlier ones. Variables that tie take turns.
fn coarsest(lists: &[&[Neighbour]], taken: &[Vec<u32>]) -> Option<usize> {
    let next = |v: usize| Some((lists[v].get(taken[v].len())?.squared, taken[v].len(), v));
    let candidates = (0..lists.len()).filter_map(next);
    candidates.min_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))).map(|best| best.2)
}

/// Divides `count` neighbours among the variables. The value's own variable weighs as much as all
/// variables together, which gives it two thirds when there are two. If a variable has too few
/// points `available`, the others get its remaining share.
fn quotas(own: usize, count: usize, available: &[usize]) -> Vec<usize> {
    let variables = available.len();
    let mut quotas = vec![0; variables];
    for _ in 0..count {
        let load = |&v: &usize| (quotas[v] * if v == own { 1 } else { variables }, v != own);
        match (0..variables).filter(|&v| quotas[v] < available[v]).min_by_key(load) {
            Some(variable) => quotas[variable] += 1,
            None => break,
        }
    }
    quotas
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_variable_gets_a_share_and_none_is_wasted() {
        assert_eq!(quotas(1, 30, &[99, 99]), [10, 20]);
        assert_eq!(quotas(0, 4, &[99; 4]), [1; 4]);
        assert_eq!(quotas(0, 30, &[3, 99]), [3, 27]);
        assert_eq!(quotas(0, 30, &[3, 4]), [3, 4]);
    }
}
