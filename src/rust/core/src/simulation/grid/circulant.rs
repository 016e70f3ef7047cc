//! Fields on a whole lattice, by multivariate circulant embedding (Chan and Wood, 1999).
//!
//! A field is the real transform of half a spectrum, which takes as many normals and operations
//! as using both parts of a complex one, and does not tie the draws together in pairs.

use std::sync::{Arc, Mutex, PoisonError};

use realfft::{ComplexToReal, RealFftPlanner};
use rustfft::FftDirection;
use rustfft::num_complex::Complex64;

use super::embedding::{Embedding, LINES, pair_index};
use super::lags::Lags;
use super::plane::{PlaneScratch, PlaneTransform};
use crate::Result;
use crate::geometry::Lattice;
use crate::job::Job;
use crate::kernel::Kernel;
use crate::simd::vectorised;
use crate::simulation::buffer::Buffer;
use crate::simulation::noise::{Noise, Purpose};

pub struct Circulant {
    lattice: Lattice,
    variables: usize,
    embedding: Embedding,
    across: PlaneTransform,
    along: Arc<dyn ComplexToReal<f64>>,
    /// Half-transformed fields and whole ones, kept between draws.
    spare: Mutex<Vec<(Buffer<Complex64>, Buffer<f64>)>>,
}

impl Circulant {
    /// `None` if no embedding of up to `most_cells` cells is positive. The kernel is stationary.
    pub fn new(
        kernel: &Kernel,
        lattice: Lattice,
        most_cells: f64,
        job: Job<'_>,
    ) -> Result<Option<Self>> {
        let found = Embedding::find(&Lags::new(kernel, &lattice), most_cells, job)?;
        Ok(found.map(|embedding| {
            let ([length, second, third], [_, rows, layers]) = (embedding.sizes, lattice.counts());
            Self {
                across: PlaneTransform::new([third, second], [layers, rows], FftDirection::Inverse),
                along: RealFftPlanner::new().plan_fft_inverse(length),
                variables: kernel.variables(),
                spare: Mutex::default(),
                lattice,
                embedding,
            }
        }))
    }

    /// The size of the embedding.
    pub fn cells(&self) -> f64 {
        self.embedding.sizes.iter().map(|&size| size as f64).product()
    }

    /// Gives `work` one draw of the signal at every node, stacked by variable.
    pub fn with_field(
        &self,
        noise: Noise,
        draw: usize,
        job: Job<'_>,
        work: impl FnOnce(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let spare = || self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = spare().pop();
        let (mut partial, mut field) = match kept {
            Some(buffers) => buffers,
            None => (
                Buffer::zeros(self.along.complex_len() * self.variables * self.lines())?,
                Buffer::zeros(self.variables * self.lattice.nodes())?,
            ),
        };
        self.transform_across(noise.to(Purpose::Frequencies), draw, &mut partial, job)?;
        self.transform_along(&partial, &mut field, job)?;
        work(&field)?;
        spare().push((partial, field));
        Ok(())
    }

    /// The lines of the lattice along its first axis.
    fn lines(&self) -> usize {
        self.lattice.nodes() / self.lattice.axes[0].count
    }

    /// Writes frequencies × variables × lines, the last fastest.
    fn transform_across(
        &self,
        noise: Noise,
        draw: usize,
        partial: &mut [Complex64],
        job: Job<'_>,
    ) -> Result<()> {
        let (p, lines, plane) = (self.variables, self.lines(), self.embedding.plane_len());
        let (pairs, block_len) = (pair_index(p, 0), self.embedding.block_len());
        let roots = self.embedding.roots.chunks(block_len * pairs * plane);
        let blocks = roots.zip(partial.chunks_mut(block_len * p * lines)).enumerate();
        let done = job.map(blocks.collect(), |(block, (roots, out)), _| {
            let (mut stream, mut work) = (noise.stream(draw, block), PlaneScratch::default());
            let mut planes = vec![Complex64::ZERO; p * plane];
            for (roots, out) in roots.chunks(pairs * plane).zip(out.chunks_mut(p * lines)) {
                stream.fill(bytemuck::cast_slice_mut(&mut planes));
                correlate(roots, &mut planes, plane);
                for (plane, out) in planes.chunks_mut(plane).zip(out.chunks_mut(lines)) {
                    self.across.apply(plane, &mut work);
                    out.copy_from_slice(&plane[..lines]);
                }
            }
            Ok(())
        });
        done.map(drop)
    }

    fn transform_along(
        &self,
        partial: &[Complex64],
        field: &mut [f64],
        job: Job<'_>,
    ) -> Result<()> {
        let (count, half) = (self.lattice.axes[0].count, self.along.complex_len());
        let stride = self.variables * self.lines();
        // Long lines go one at a time, so that threads share them and memory stays small.
        let width = if half > 1 << 16 { 1 } else { LINES };
        let bands = field.chunks_mut(width * count).enumerate();
        let done = job.map(bands.collect(), |(band, out), _| {
            let mut spectra = vec![Complex64::ZERO; out.len() / count * half];
            for (frequency, row) in partial.chunks_exact(stride).enumerate() {
                let lines = spectra.chunks_exact_mut(half).zip(&row[band * width..]);
                lines.for_each(|(line, &value)| line[frequency] = value);
            }
            let (mut line, mut scratch) =
                (self.along.make_output_vec(), self.along.make_scratch_vec());
            for (spectrum, out) in spectra.chunks_exact_mut(half).zip(out.chunks_exact_mut(count)) {
                (spectrum[0].im, spectrum[half - 1].im) = (0.0, 0.0);
                self.along
                    .process_with_scratch(spectrum, &mut line, &mut scratch)
                    .expect("lengths match, and the ends are real");
                out.copy_from_slice(&line[..count]);
            }
            Ok(())
        });
        done.map(drop)
    }
}

/// Multiplies the normals at each frequency of a plane by its lower triangular root, in place.
fn correlate(roots: &[Complex64], planes: &mut [Complex64], plane: usize) {
    vectorised(
        #[inline(always)]
        || {
            let root = |i, j| &roots[pair_index(i, j) * plane..][..plane];
            for i in (0..planes.len() / plane).rev() {
                let (earlier, own) = planes[..(i + 1) * plane].split_at_mut(i * plane);
                own.iter_mut().zip(root(i, i)).for_each(|(value, root)| *value *= root.re);
                for (j, normals) in earlier.chunks_exact(plane).enumerate() {
                    for ((value, root), normal) in own.iter_mut().zip(root(i, j)).zip(normals) {
                        *value += root * normal;
                    }
                }
            }
        },
    );
}
