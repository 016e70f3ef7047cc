//! Large arrays are kept on huge memory pages, because with ordinary pages the page faults cost as
//! much as a Fourier transform.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::Result;
use crate::numerics::linalg::map_memory;

/// A buffer is a large array whose allocation fails with an error and does not abort.
pub struct Buffer<T> {
    memory: MmapMut,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub fn zeros(len: usize) -> Result<Self> {
        let memory = map_memory(len.max(1).saturating_mul(size_of::<T>()))?;
        Ok(Self { memory, len, element: PhantomData })
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.memory[..self.len * size_of::<T>()])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.memory[..self.len * size_of::<T>()])
    }
}
