//! Vecchia's approximation needs an order of all the values, and each value's neighbours among
//! those before it.

use std::sync::OnceLock;

use super::{Covariances, EventTree, LARGEST, Neighbourhoods, Selector, places, shared_sites};
use crate::Result;
use crate::geometry::{Neighbour, Points, Query};
use crate::kernel::Alignment;
use crate::numerics::job::Job;

/// Data go in the order of time if their times have at least this many values on average.
const VALUES_PER_TIME: usize = 16;
/// [`MaxMinOrder::group_by_place`] leaves this many first ranks as they are. Each later level has
/// half as many points as all those before it.
const COARSEST_LEVEL: usize = 1024;

/// A rule says how many earlier points a point is conditioned on, and from how many of the nearest
/// they are chosen.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Rule {
    pub neighbours: usize,
    pub candidates: usize,
}

impl Rule {
    pub fn nearest(neighbours: usize) -> Self {
        Self { neighbours, candidates: neighbours }
    }

    /// The rule that chooses its neighbours from several `times` as many.
    pub fn chosen(neighbours: usize, times: usize) -> Self {
        Self { neighbours, candidates: (times * neighbours).min(LARGEST) }
    }

    pub fn is_nearest(self) -> bool {
        self.candidates <= self.neighbours
    }
}

/// This order puts every variable in its own max-min order, and merges those from coarse to fine
/// (Guinness 2018). A network that reports again and again goes time by time, and from coarse to
/// fine within each. The *rank* of a point is its place in the order.
#[derive(Debug)]
pub struct MaxMinOrder {
    /// The index in which the order was found.
    index: RankIndex,
    /// An index for each of the kernel's other alignments, made on first use.
    other_indices: OnceLock<Vec<RankIndex>>,
    /// The increasing ranks of each variable.
    ranks: Vec<Vec<u32>>,
    /// The point at each rank.
    pub order: Vec<u32>,
    /// Whether the points go time by time.
    pub is_by_time: bool,
}

/// Each variable's points in the coordinates of one alignment, labelled by their ranks.
#[derive(Debug)]
struct RankIndex {
    alignment: Alignment,
    trees: Vec<EventTree>,
}

impl RankIndex {
    /// `tree(variable)` must give a tree that is labelled by positions within the variable.
    fn new(
        points: &Points,
        alignment: &Alignment,
        order: &[u32],
        tree: impl Fn(usize, Job<'_>) -> Result<EventTree> + Sync,
        job: Job<'_>,
    ) -> Result<Self> {
        let mut rank_of = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&point, rank)| rank_of[point as usize] = rank);
        let trees = job.map(0..points.variables(), |variable, job| {
            let (mut tree, start) = (tree(variable, job)?, points.span(variable).start);
            tree.relabel(|k| rank_of[start + k as usize]);
            Ok(tree)
        })?;
        Ok(Self { alignment: alignment.clone(), trees })
    }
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

        let (mut taken, mut order) = (vec![0; variables], Vec::with_capacity(points.len()));
        let lists: Vec<&[Neighbour]> = (0..variables).map(|v| &sorted(v).0[..]).collect();
        while let Some(variable) = coarsest(&lists, &taken) {
            job.check()?;
            order.push(points.span(variable).start as u32 + lists[variable][taken[variable]].label);
            taken[variable] += 1;
        }
        let is_by_time = shares_times(points);
        if is_by_time {
            let times = points.times();
            order.sort_by(|&a, &b| times[a as usize].total_cmp(&times[b as usize]));
        }
        let mut ranks = vec![Vec::new(); variables];
        order.iter().zip(0..).for_each(|(&k, rank)| ranks[points.variable(k as usize)].push(rank));
        let index = RankIndex::new(points, alignment, &order, |v, _| Ok(sorted(v).1.clone()), job)?;
        Ok(Self { index, other_indices: OnceLock::new(), ranks, order, is_by_time })
    }

    /// Moves some points ahead of the others, and keeps the order within either kind.
    pub fn promote(&mut self, is_first: impl Fn(usize) -> bool) {
        let mut old_ranks = Vec::from_iter(0..self.order.len() as u32);
        old_ranks.sort_by_key(|&rank| !is_first(self.order[rank as usize] as usize));
        self.rearrange(&old_ranks);
    }

    /// Cuts the order into levels of similar spacing, and sorts each level by place. Consecutive
    /// ranks then share most of their neighbours, so that a pass over them uses the cache well.
    pub fn group_by_place(&mut self) {
        if self.is_by_time {
            return;
        }
        let mut places = vec![0.0; self.order.len()];
        for (variable, ranks) in self.ranks.iter().enumerate() {
            for (position, rank) in self.by_place(variable).enumerate() {
                places[rank as usize] = position as f64 / ranks.len() as f64;
            }
        }
        let (mut old_ranks, mut start) = (Vec::from_iter(0..places.len() as u32), COARSEST_LEVEL);
        while start < places.len() {
            let end = places.len().min(start + start / 2);
            old_ranks[start..end]
                .sort_by(|&a, &b| places[a as usize].total_cmp(&places[b as usize]));
            start = end;
        }
        self.rearrange(&old_ranks);
    }

    /// Gives the points at the `old_ranks` the ranks from zero up.
    fn rearrange(&mut self, old_ranks: &[u32]) {
        let mut new_rank = vec![0; old_ranks.len()];
        old_ranks.iter().zip(0..).for_each(|(&old, new)| new_rank[old as usize] = new);
        self.order = old_ranks.iter().map(|&old| self.order[old as usize]).collect();
        self.other_indices.take();
        for (tree, ranks) in self.index.trees.iter_mut().zip(&mut self.ranks) {
            tree.relabel(|old| new_rank[old as usize]);
            ranks.iter_mut().for_each(|rank| *rank = new_rank[*rank as usize]);
            ranks.sort_unstable();
        }
    }

    /// The ranks of a variable, in an order in which consecutive points are close.
    pub fn by_place(&self, variable: usize) -> impl ExactSizeIterator<Item = u32> {
        self.index.trees[variable].labels().into_iter()
    }

    /// Finds the neighbours of the point at each of some `ranks`. A point that has no more earlier
    /// points than the rule allows gets them all.
    pub fn neighbours(
        &self,
        points: &Points,
        ranks: &[u32],
        rule: Rule,
        covariances: Covariances<'_>,
        job: Job<'_>,
    ) -> Result<Neighbourhoods> {
        if rule.is_nearest() {
            return Ok(self.nearest(&self.index, points, ranks, rule.neighbours));
        }
        let mut out = Neighbourhoods::new(points.variables());
        self.each_selection(points, ranks, rule, covariances, job, |_, selector| {
            selector.chosen.sort_unstable();
            out.push_sorted(points, &selector.chosen);
        })?;
        out.shrink_to_fit();
        Ok(out)
    }

    /// Chooses the neighbours of the point at each of some `ranks`, and visits the result.
    pub(super) fn each_selection(
        &self,
        points: &Points,
        ranks: &[u32],
        rule: Rule,
        covariances: Covariances<'_>,
        job: Job<'_>,
        mut visit: impl FnMut(u32, &mut Selector),
    ) -> Result<()> {
        let (p, mut count, mut others) = (points.variables(), rule.neighbours, &[][..]);
        if !rule.is_nearest() {
            others = self.other_indices(points, covariances, job)?;
            count = (rule.candidates * (5 + p) / 6).min(LARGEST);
        }
        // The main index supplies half of the candidates, or all if there is no other.
        let main = if others.is_empty() { count } else { count.div_ceil(2) };
        let mut found = vec![self.nearest(&self.index, points, ranks, main)];
        found.extend(others.iter().map(|x| self.nearest(x, points, ranks, main / others.len())));
        // Without a neighbour of another variable, a correlation of zero could never change.
        let required = if p > 1 { rule.neighbours / 6 } else { 0 };
        let required = self.nearest(&self.index, points, ranks, required);
        let (mut selector, mut members) = (Selector::default(), Vec::new());
        for (set, &rank) in ranks.iter().enumerate() {
            job.check()?;
            members.clear();
            found.iter().for_each(|found| members.extend(found.of_set(set)));
            members.sort_unstable();
            members.dedup();
            members.push(self.order[rank as usize]);
            selector.select(covariances, points, &members, required.of_set(set), rule.neighbours);
            visit(rank, &mut selector);
        }
        Ok(())
    }

    fn other_indices(
        &self,
        points: &Points,
        covariances: Covariances<'_>,
        job: Job<'_>,
    ) -> Result<&[RankIndex]> {
        if let Some(indices) = self.other_indices.get() {
            return Ok(indices);
        }
        let index = |alignment| {
            let tree =
                |variable, job: Job<'_>| EventTree::new(places(points, alignment, variable), job);
            RankIndex::new(points, alignment, &self.order, tree, job)
        };
        let indices =
            covariances.kernel.alignments()[1..].iter().map(index).collect::<Result<_>>()?;
        Ok(self.other_indices.get_or_init(|| indices))
    }

    /// Finds the `count` nearest earlier points of the point at each of some `ranks`.
    fn nearest(
        &self,
        index: &RankIndex,
        points: &Points,
        ranks: &[u32],
        count: usize,
    ) -> Neighbourhoods {
        let variables = points.variables();
        let (mut out, mut found) = (Neighbourhoods::new(variables), Vec::new());
        let mut usual = vec![None; variables];
        // From this rank on, every variable has enough predecessors.
        let plenty =
            self.ranks.iter().map(|ranks| ranks.get(count).copied().unwrap_or(u32::MAX)).max();
        for &before in ranks {
            let point = self.order[before as usize] as usize;
            let (own, x) = (points.variable(point), index.alignment.event(points, point));
            let scarce = (Some(before) < plenty).then(|| {
                let earlier = self.ranks.iter().map(|ranks| ranks.partition_point(|&k| k < before));
                quotas(own, count, &earlier.collect::<Vec<_>>())
            });
            let usual =
                usual[own].get_or_insert_with(|| quotas(own, count, &vec![count; variables]));
            for (other, &quota) in scarce.as_ref().unwrap_or(usual).iter().enumerate() {
                let query = Query::nearest(index.alignment.counterpart(own, x, other), quota);
                index.trees[other].nearest(Query { before, ..query }, |_| true, &mut found);
                out.push(found.iter().map(|found| self.order[found.label as usize]));
            }
        }
        out.shrink_to_fit();
        out
    }
}

/// Whether the points have several times, each shared by many of them.
fn shares_times(points: &Points) -> bool {
    let mut times = points.times().to_vec();
    times.sort_unstable_by(f64::total_cmp);
    times.dedup();
    times.len() > 1 && times.len() * VALUES_PER_TIME <= points.len()
}

/// The variable whose next point is farthest from its earlier ones. Variables that tie take turns.
fn coarsest(lists: &[&[Neighbour]], taken: &[usize]) -> Option<usize> {
    let next = |v: usize| Some((lists[v].get(taken[v])?.squared, taken[v], v));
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
