//! The products of the matrices on short pieces of the chain, for every configuration of a piece.

use std::sync::Arc;

use nqs_core::Complex;
use pulp::Arch;

use super::kernel::{Matrix, append, write_product};
use super::layout::Layout;
use crate::lanes::{LANES, Lanes};

/// A piece has at most this many configurations.
const MAX_CODES: usize = 256;

/// The tables of all pieces take at most about this many bytes, unless a piece is a single site.
const MAX_BYTES: usize = 4 << 20;

/// The product on a piece for one of its configurations, from one sector at either of its ends.
#[derive(Clone, Copy)]
pub(super) struct Link {
    /// The sector at the other end.
    pub(super) sector: u16,
    rows: u16,
    columns: u16,
    first_lane: u32,
    /// For a piece of one site, the index of the block's first parameter.
    pub(super) offset: u32,
}

/// The products on one piece, as seen from one of its ends. The rows of each belong to that end.
#[derive(Default)]
pub(super) struct Links {
    /// The number of configurations of the piece.
    codes: usize,
    /// For each sector at this end and each configuration, the product unless the charges make it vanish.
    links: Vec<Option<Link>>,
    lanes: Vec<Lanes>,
}

impl Links {
    fn new(sectors: usize, codes: usize) -> Self {
        Self { codes, links: vec![None; sectors * codes], lanes: Vec::new() }
    }

    #[inline(always)]
    pub(super) fn get(&self, sector: usize, code: usize) -> Option<(Link, Matrix<'_>)> {
        let link = self.links[sector * self.codes + code]?;
        let lanes = &self.lanes[link.first_lane as usize..];
        Some((link, Matrix { rows: link.rows.into(), columns: link.columns.into(), lanes }))
    }

    /// Adds a link between two `sectors`, whose matrix the caller must append to the lanes next.
    fn insert(&mut self, sectors: [usize; 2], code: usize, [rows, columns]: [usize; 2], offset: usize) {
        self.links[sectors[0] * self.codes + code] = Some(Link {
            sector: sectors[1] as u16,
            rows: rows as u16,
            columns: columns as u16,
            first_lane: self.lanes.len() as u32,
            offset: offset as u32,
        });
    }

    /// Each link with its first sector and its configuration.
    fn iter(&self) -> impl Iterator<Item = (usize, usize, Link, Matrix<'_>)> {
        (0..self.links.len()).filter_map(|index| {
            let (link, matrix) = self.get(index / self.codes, index % self.codes)?;
            Some((index / self.codes, index % self.codes, link, matrix))
        })
    }

    fn of_tensor(layout: &Layout, tensor: usize, entries: &[Complex]) -> Self {
        let [left, right] = [tensor, layout.chain.next(tensor)].map(|bond| &layout.bonds[bond]);
        let mut links = Self::new(left.len(), layout.chain.states());
        for block in &layout.blocks[tensor] {
            let shape = [left[block.left].size, right[block.right].size];
            links.insert([block.left, block.right], block.state, shape, block.offset);
            append(&mut links.lanes, shape, |row, column| entries[block.offset + row * shape[1] + column]);
        }
        links
    }

    /// The links of this piece followed by the `next` one, whose configuration gives the higher digits of the code.
    fn followed_by(&self, next: &Self, arch: Arch) -> Self {
        let mut joined = Self::new(self.links.len() / self.codes, self.codes * next.codes);
        let mut product = Vec::new();
        for (sector, code, first, a) in self.iter() {
            for next_code in 0..next.codes {
                let Some((second, b)) = next.get(first.sector.into(), next_code) else { continue };
                write_product::<false>(arch, a, b, &mut product);
                joined.insert(
                    [sector, second.sector.into()],
                    code + self.codes * next_code,
                    [a.rows, b.columns],
                    0,
                );
                joined.lanes.extend_from_slice(&product[..a.rows * b.stride()]);
            }
        }
        joined
    }

    /// The same products from the other end, which has this many `sectors`.
    fn reversed(&self, sectors: usize) -> Self {
        let mut reversed = Self::new(sectors, self.codes);
        for (sector, code, link, matrix) in self.iter() {
            let shape = [matrix.columns, matrix.rows];
            reversed.insert([link.sector.into(), sector], code, shape, 0);
            append(&mut reversed.lanes, shape, |row, column| matrix.get(column, row));
        }
        reversed
    }
}

/// The chain cut into pieces, with the tables of each.
pub(super) struct Tables {
    pub(super) layout: Arc<Layout>,
    pub(super) arch: Arch,
    /// The number of sites in each piece but the last.
    pub(super) piece_length: usize,
    /// For each piece, the index of its links. Pieces with the same tensors share them.
    pieces: Vec<usize>,
    /// The links from the left end and from the right end.
    links: Vec<[Links; 2]>,
    /// For each mode, its piece and what each of its levels adds to the code of that piece's configuration.
    pub(super) digits: Vec<[usize; 2]>,
}

impl Tables {
    /// The tables in which each site is a piece.
    pub(super) fn of_sites(layout: Arc<Layout>, entries: &[Complex]) -> Self {
        Self::new(layout, entries, 1)
    }

    /// The tables with the longest pieces that fit into the processor's caches.
    pub(super) fn of_pieces(layout: Arc<Layout>, entries: &[Complex]) -> Self {
        let chain = &layout.chain;
        let sectors = layout.bonds.iter().flatten();
        let lanes_of_all_bonds: usize = sectors.map(|sector| sector.size * sector.size.div_ceil(LANES)).sum();
        let fits = |&length: &usize| {
            let codes = chain.states().saturating_pow(length as u32);
            let different_pieces = chain.sites.len().div_ceil(length).min(chain.tensors());
            let lanes = different_pieces * lanes_of_all_bonds.div_ceil(chain.tensors());
            codes <= MAX_CODES && 2 * codes * lanes * size_of::<Lanes>() <= MAX_BYTES
        };
        let length = (2..=chain.sites.len()).take_while(fits).last().unwrap_or(1);
        Self::new(layout, entries, length)
    }

    fn new(layout: Arc<Layout>, entries: &[Complex], piece_length: usize) -> Self {
        let chain = &layout.chain;
        let arch = Arch::new();
        let sites = chain.sites.len();
        let mut kinds = std::collections::BTreeMap::new();
        let mut links = Vec::new();
        let mut pieces = Vec::new();
        for first in (0..sites).step_by(piece_length) {
            let end = sites.min(first + piece_length);
            pieces.push(*kinds.entry((first % chain.tensors(), end - first)).or_insert_with(|| {
                let tensors = (first..end)
                    .map(|position| Links::of_tensor(&layout, position % chain.tensors(), entries));
                let forward =
                    tensors.reduce(|piece, next| piece.followed_by(&next, arch)).unwrap_or_default();
                let backward = forward.reversed(layout.bonds[end % chain.tensors()].len());
                links.push([forward, backward]);
                links.len() - 1
            }));
        }
        let mut digits = vec![[0; 2]; sites * chain.species];
        for (position, species) in
            (0..sites).flat_map(|position| (0..chain.species).map(move |s| (position, s)))
        {
            let digit = position % piece_length * chain.species + species;
            digits[chain.mode(position, species)] = [position / piece_length, chain.levels.pow(digit as u32)];
        }
        Self { layout, arch, piece_length, pieces, links, digits }
    }

    pub(super) fn piece_count(&self) -> usize {
        self.pieces.len()
    }

    #[inline(always)]
    pub(super) fn rightwards(&self, piece: usize) -> &Links {
        &self.links[self.pieces[piece]][0]
    }

    #[inline(always)]
    pub(super) fn leftwards(&self, piece: usize) -> &Links {
        &self.links[self.pieces[piece]][1]
    }
}
