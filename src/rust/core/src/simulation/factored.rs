//! Exact draws at any places, from a Cholesky factor.

use faer::MatMut;

use super::{Distinct, Noise, Places, Purpose, Sampler, column_pairs};
use crate::job::Job;
use crate::kernel::Kernel;
use crate::linalg::{Square, Triangle, Workspace};
use crate::{Result, exact, sparse};

/// Normals that are held at a time.
const BATCH_ENTRIES: usize = 1 << 23;

pub struct Factored<'a> {
    /// Its positions count the rows of the root.
    distinct: Distinct,
    root: Root<'a>,
    targets: usize,
}

enum Root<'a> {
    Dense(Square<'a>),
    Sparse(sparse::Factor),
}

impl<'a> Factored<'a> {
    pub fn dense(
        kernel: &Kernel,
        places: Places<'_>,
        workspace: &'a Workspace,
        job: Job<'_>,
    ) -> Result<Self> {
        let mut distinct = Distinct::of(places, job)?;
        let (root, order) = exact::signal_root(kernel, distinct.points.clone(), workspace, job)?;
        let mut rows = vec![0; order.len()];
        order.into_iter().zip(0..).for_each(|(point, row)| rows[point] = row);
        distinct.positions.iter_mut().for_each(|point| *point = rows[*point as usize]);
        Ok(Self { distinct, root: Root::Dense(root), targets: places.chosen.len() })
    }

    pub fn sparse(
        kernel: &Kernel,
        places: Places<'_>,
        most_bytes: f64,
        mut job: Job<'_>,
    ) -> Result<Self> {
        let distinct = Distinct::of(places, job)?;
        job.memory = job.memory.min(most_bytes);
        let root = Root::Sparse(sparse::Factor::for_draws(&distinct.points, kernel, job)?);
        Ok(Self { distinct, root, targets: places.chosen.len() })
    }
}

impl Sampler for Factored<'_> {
    fn draw(&self, noise: Noise, out: [MatMut<'_, f64>; 2], job: Job<'_>) -> Result<()> {
        let (noise, mut out) = (noise.to(Purpose::Factor), column_pairs(out));
        let count = self.distinct.points.len();
        let batch = (BATCH_ENTRIES / count).max(1);
        for (first, out) in (0..).step_by(batch).zip(out.chunks_mut(batch)) {
            let mut field = noise.matrix(count, first..first + out.len());
            match &self.root {
                Root::Dense(root) => Triangle::lower(root.view()).multiply(field.as_mut(), job)?,
                Root::Sparse(root) => root.multiply(field.as_mut(), job)?,
            }
            for (draw, [targets, data]) in out.iter_mut().enumerate() {
                self.distinct.spread(|row| field[(row, draw)], [targets, data]);
                job.advance(self.targets);
            }
        }
        Ok(())
    }
}
