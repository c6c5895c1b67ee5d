"""Writes the scipy-* and numpy-* files. Run it in this folder; they were made with SciPy 1.17 and NumPy 2.4."""
import struct
import zipfile

import numpy as np
from scipy import io, sparse

A = np.array([[0, 1, 0], [-2.5, -1 / 3, 4], [0, 0, -1e-3]])
B = np.array([[0, 1], [2, 0], [-3, 300]])
C = np.array([[1, 0, 0], [0, 0, 2]])
plant = dict(A=A, B=B, C=C, D=np.zeros((2, 2)))
clutter = dict(note='rig 2', spectrum=np.array([1 + 2j]), cube=np.ones((2, 3, 2)), settings={'A': 7.0},
               cells=np.array([1, 'x'], dtype=object), time=np.zeros(3000))
single = dict(A=A, B=B[:, 0], C=C[0], D=0.5, dt=0.02, time='discrete')
roots = dict(zeros=[-3.0], poles=[-1 + 2j, -1 - 2j], gain=4)

io.savemat('scipy-plain.mat', plant)
io.savemat('scipy-compressed.mat', {**clutter, **plant, 'A': sparse.csc_matrix(A)}, do_compression=True)
io.savemat('scipy-single.mat', single)
io.savemat('scipy-roots.mat', roots)
io.savemat('scipy-v4.mat', plant, format='4')

np.savez('numpy-stored.npz', **plant)
np.savez_compressed('numpy-deflated.npz', a=np.asfortranarray(A).astype('>f8'), b=B.astype('>i2'), c=C.astype('u1'),
                    pickled=np.array([None]), cube=clutter['cube'])
np.savez('numpy-single.npz', **single)
np.savez('numpy-roots.npz', **roots)
np.savez('numpy-no-period.npz', dt=True, **plant)
np.save('numpy-a.npy', np.asfortranarray(A))
np.save('numpy-b.npy', B[:, 0].astype('f4'))
np.savetxt('numpy-a.txt', A, header='the matrix A, 3 by 3')

# With no size allowed in the old fields, the list of contents is in zip64 too.
zipfile.ZIP64_LIMIT = 0
np.savez('numpy-zip64.npz', **plant)


def element(kind, data):
    return struct.pack('>II', kind, len(data)) + data + bytes(-len(data) % 8)


# SciPy writes only the host's byte order, so this file is put together here, and SciPy reads it back.
with open('big-endian.mat', 'wb') as file:
    file.write(b'MATLAB 5.0 MAT-file'.ljust(124) + b'\x01\x00MI')
    for name, kind, stored in (('A', 9, '>f8'), ('B', 3, '>i2'), ('C', 2, 'u1')):
        head = element(6, struct.pack('>II', 6, 0)) + element(5, struct.pack('>ii', *plant[name].shape))
        short_name = struct.pack('>HH4s', 1, 1, name.encode())
        file.write(element(14, head + short_name + element(kind, plant[name].astype(stored).tobytes('F'))))
assert all((io.loadmat('big-endian.mat')[name] == plant[name]).all() for name in 'ABC')
