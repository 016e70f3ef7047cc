//! In the max-min order, each point is the one farthest from all the points before it.
//!
//! Every branch of the tree keeps the largest distance of its points from those already chosen. The
//! next point is found by following that distance down the tree. Choosing it changes only the
//! branches that are nearer to it than their own distance, so the whole order takes O(n log n).

use super::squared_distance;
use super::tree::{Branch, Neighbour, Query, Tree};
use crate::Result;
use crate::numerics::job::Job;

/// The distance that marks a point as already chosen.
const CHOSEN: f64 = -1.0;

/// The distances of the remaining points from those already chosen.
struct Frontier<'a, const N: usize> {
    tree: &'a Tree<N>,
    /// The squared distance of each point. `branches` holds the largest in each branch.
    points: Vec<f64>,
    branches: Vec<f64>,
}

impl<const N: usize> Tree<N> {
    /// The labels in max-min order from the middle, each with its squared distance from the
    /// earlier ones.
    pub fn max_min_order(&self, job: Job<'_>) -> Result<Vec<Neighbour>> {
        let mut order = Vec::with_capacity(self.len());
        let Some(mut position) = self.middle() else { return Ok(order) };
        let mut frontier = Frontier {
            tree: self,
            points: vec![f64::INFINITY; self.len()],
            branches: vec![f64::INFINITY; self.nodes()],
        };
        while frontier.points[position] > 0.0 {
            job.check()?;
            let (location, label) = self.entries[position];
            let squared = std::mem::replace(&mut frontier.points[position], CHOSEN);
            order.push(Neighbour { squared, label });
            frontier.approach(self.root(), location);
            position = frontier.farthest();
        }
        let duplicates = self.labels().zip(&frontier.points).filter(|entry| *entry.1 == 0.0);
        order.extend(duplicates.map(|(label, _)| Neighbour { squared: 0.0, label }));
        Ok(order)
    }

    /// The position of the point nearest to the mean.
    fn middle(&self) -> Option<usize> {
        let mean = |k: usize| self.entries.iter().map(|e| e.0[k]).sum::<f64>() / self.len() as f64;
        let mut found = Vec::new();
        self.nearest(Query::nearest(std::array::from_fn(mean), 1), |_| true, &mut found);
        self.labels().position(|label| label == found[0].label)
    }
}

impl<const N: usize> Frontier<'_, N> {
    /// Lowers the distances in a branch to those from `chosen`, and returns the largest.
    fn approach(&mut self, branch: Branch, chosen: [f64; N]) -> f64 {
        if self.tree.gap(branch, chosen) < self.branches[branch.node] {
            self.branches[branch.node] = match branch.halves() {
                Some([left, right]) => {
                    self.approach(left, chosen).max(self.approach(right, chosen))
                }
                None => {
                    let mut largest = CHOSEN;
                    let entries = &self.tree.entries[branch.span()];
                    for (distance, entry) in self.points[branch.span()].iter_mut().zip(entries) {
                        *distance = distance.min(squared_distance(entry.0, chosen));
                        largest = largest.max(*distance);
                    }
                    largest
                }
            };
        }
        self.branches[branch.node]
    }

    fn farthest(&self) -> usize {
        let mut branch = self.tree.root();
        while let Some([left, right]) = branch.halves() {
            branch =
                if self.branches[left.node] >= self.branches[right.node] { left } else { right };
        }
        let largest = self.branches[branch.node];
        branch
            .span()
            .find(|&k| self.points[k] == largest)
            .expect("a leaf holds its largest distance")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::tree::tests::awkward_points;
    use crate::numerics::job::Monitor;

    #[test]
    fn each_point_is_the_farthest_from_those_before() {
        let (points, monitor) = (awkward_points(), Monitor::default());
        let job = Job::new(&monitor, 1);
        let order = Tree::new(points.iter().copied(), job).unwrap().max_min_order(job).unwrap();
        assert_eq!(order.len(), points.len());
        let mut distances = vec![f64::INFINITY; points.len()];
        for Neighbour { squared: distance, label } in order {
            assert_eq!(distances[label as usize], distance);
            assert!(distances.iter().all(|&other| other <= distance));
            distances[label as usize] = CHOSEN;
            for (other, &x) in distances.iter_mut().zip(&points) {
                *other = other.min(squared_distance(x, points[label as usize]));
            }
        }
    }
}
