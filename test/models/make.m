% Writes the octave-* files. Run it in this folder; they were made with Octave 7.3.
save_header_format_string('# Created by Octave');
A = [0 1 0; -2.5 -1/3 4; 0 0 -1e-3];
B = [0 1; 2 0; -3 300];
C = [1 0 0; 0 0 2];
D = zeros(2);
settings = struct('A', 7, 'inner', struct('B', {1, 2}));
cells = {1, 'x'; struct('C', 3), []};
gain = 2;
handle = @(x) gain * x;
note = 'rig 2';
save('-text', 'octave-text.mat', 'A', 'B', 'settings', 'cells', 'handle', 'note', 'C', 'D');
save('-v6', 'octave-v6.mat', 'A', 'B', 'settings', 'cells', 'note', 'C', 'D');
save('-binary', 'octave-binary.mat', 'A');
save('-ascii', '-double', 'octave-a.txt', 'A');
csvwrite('octave-b.csv', B);
sys = struct('a', A, 'b', B, 'c', C);
save('-v7', 'octave-struct.mat', 'sys');

% An object needs a constructor in a folder of its own.
home = tempname();
mkdir(fullfile(home, '@model'));
constructor = fopen(fullfile(home, '@model', 'model.m'), 'w');
fputs(constructor, "function sys = model(fields)\n  sys = class(fields, 'model');\nend\n");
fclose(constructor);
addpath(home);
sys = model(sys);
save('-v7', 'octave-object.mat', 'sys');
save('-text', 'octave-object.txt', 'sys');

A = sparse(A);
B = int16(B);
C = single(C);
E = eye(3);
time = 'continuous';
save('-text', 'octave-types.mat', 'A', 'B', 'C', 'E', 'time');
save('-v7', 'octave-v7.mat', 'A', 'B', 'C', 'E', 'time', 'settings');

scalar = 0.25;
diagonal = diag([1 2 3]);
span = 0:0.1:0.3;
flags = [true false];
wave = [1+2i 3];
save('-text', 'octave-kinds.mat', 'scalar', 'diagonal', 'span', 'flags', 'wave');
