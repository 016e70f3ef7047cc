//! Large square matrices come from a pool, which reuses their memory.

use std::sync::{Mutex, PoisonError};

use faer::{MatMut, MatRef};
use memmap2::MmapMut;

use crate::{Error, Result};

/// A pool keeps the memory of large matrices between evaluations, because touching fresh pages
/// costs more than filling them.
#[derive(Debug, Default)]
pub struct MatrixPool {
    spare: Mutex<Vec<MmapMut>>,
}

impl MatrixPool {
    /// A matrix of order `n` with arbitrary contents. It returns to the pool when dropped.
    pub fn square(&self, n: usize) -> Result<PooledMatrix<'_>> {
        // An odd number of cache lines between columns keeps them out of each other's cache sets.
        let stride = (n.div_ceil(8) | 1) * 8;
        let bytes = stride.saturating_mul(n.max(1)).saturating_mul(size_of::<f64>());
        let mut spare = self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let fitting =
            (0..spare.len()).filter(|&k| spare[k].len() >= bytes).min_by_key(|&k| spare[k].len());
        let memory = match fitting {
            Some(k) => spare.swap_remove(k),
            None => {
                spare.clear();
                map_memory(bytes)?
            }
        };
        Ok(PooledMatrix { memory: Some(memory), order: n, stride, home: self })
    }
}

/// Allocates zeroed memory by mapping it. That can fail without aborting, and only the pages in use
/// become resident.
pub fn map_memory(bytes: usize) -> Result<MmapMut> {
    const HUGE_PAGE: usize = 2 << 20;
    let whole_pages = bytes.checked_next_multiple_of(HUGE_PAGE).filter(|_| bytes > HUGE_PAGE / 4);
    let memory =
        MmapMut::map_anon(whole_pages.unwrap_or(bytes)).map_err(|_| Error::Memory { bytes })?;
    // Huge pages only save time, so a refusal does not matter.
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}

/// This square matrix borrows its memory from a [`MatrixPool`].
#[derive(Debug)]
pub struct PooledMatrix<'a> {
    memory: Option<MmapMut>,
    order: usize,
    stride: usize,
    home: &'a MatrixPool,
}

impl PooledMatrix<'_> {
    pub fn view(&self) -> MatRef<'_, f64> {
        let values = bytemuck::cast_slice(self.memory.as_deref().unwrap_or_default());
        let padded = MatRef::from_column_major_slice(
            &values[..self.stride * self.order],
            self.stride,
            self.order,
        );
        padded.subrows(0, self.order)
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        let values = bytemuck::cast_slice_mut(self.memory.as_deref_mut().unwrap_or_default());
        let values = &mut values[..self.stride * self.order];
        MatMut::from_column_major_slice_mut(values, self.stride, self.order)
            .subrows_mut(0, self.order)
    }
}

impl Drop for PooledMatrix<'_> {
    fn drop(&mut self) {
        let mut spare = self.home.spare.lock().unwrap_or_else(PoisonError::into_inner);
        spare.extend(self.memory.take());
    }
}
