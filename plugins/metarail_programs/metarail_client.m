function metarail_client(optimiser)
% Runs optimiser(fun) for metarail, in MATLAB or Octave.
%
%   [fitness, violation, objectives] = fun(X) scores the points in the rows of X.
%   task = fun() gives the fields dimension, objectives, budget, seed and integer.
%
% docs/programs.md describes the exchange. metarail ends this process when the budget is used up.

link.octave = exist('OCTAVE_VERSION', 'builtin') > 0;
link.files = strcmp(getenv('METARAIL_EXCHANGE'), 'files');
link.replies = fopen(getenv('METARAIL_REPLIES'), 'r', 'ieee-le');
link.requests = fopen(getenv('METARAIL_REQUESTS'), 'w', 'ieee-le');

head = receive(link, 5, 1);
if head(1) ~= 1
    give_up('This client knows only version 1 of the exchange');
end
task = struct('dimension', head(2), 'objectives', head(3), 'budget', head(4), 'seed', head(5));
variables = receive(link, task.dimension, 3).';
task.integer = variables(3, :) > 0;

if link.octave
    crash_dumps_octave_core(false);
    % Each has a state of its own, and equal seeds would make their numbers depend on each other.
    generators = {@rand, @randn, @rande, @randg, @randp};
    for k = 1:numel(generators)
        generators{k}('state', [task.seed; k]);
    end
else
    rng(task.seed, 'twister');
end

warnings = warning('off', 'all');  % these functions hide those that draw
addpath(fullfile(fileparts(mfilename('fullpath')), 'metarail_drawing'));
warning(warnings);

try
    optimiser(@(varargin) evaluate(link, task, varargin{:}));
catch failure
    give_up([failure.message, place(failure.stack)]);
end
end

function [fitness, violation, objectives] = evaluate(link, task, X)
% Each call of a function costs Octave microseconds, so the usual case makes few.
if nargin < 3
    fitness = task;
    return
end
[count, columns] = size(X);
if ~isreal(X)
    give_up(['fun takes a matrix of real numbers, with no complex ones', place(dbstack())]);
elseif columns == 1 && count == task.dimension  % one point, given as a column
    columns = count;
    count = 1;
end
X = double(X(:, :)).';
fwrite(link.requests, [count; columns; X(:)], 'double');
if link.octave  % MATLAB flushes after each fwrite, and has no fflush
    fflush(link.requests);
end
scores = receive(link, 2 + task.objectives, count).';
fitness = scores(:, 1);
if nargout > 1
    violation = scores(:, 2);
    objectives = scores(:, 3:end);
end
end

function values = receive(link, height, width)
if ~width
    values = zeros(height, 0);
    return
end
if link.files
    start = ftell(link.replies);
end
[values, count] = fread(link.replies, [height, width], 'double');
while count < height * width
    if ~link.files
        give_up('metarail has stopped answering');
    end
    pause(0.0002);
    fseek(link.replies, start, 'bof');
    [values, count] = fread(link.replies, [height, width], 'double');
end
end

function text = place(stack)
% The innermost line of the user's own files.
text = '';
for k = 1:numel(stack)
    [folder, file, suffix] = fileparts(stack(k).file);
    home = fileparts(mfilename('fullpath'));
    is_own = isempty(folder) || strncmp(folder, home, numel(home));
    if is_own && ~isempty(file) && ~strncmp(file, 'metarail_', 9) && stack(k).line > 0
        text = sprintf(' (%s%s, line %d)', file, suffix, stack(k).line);
        return
    end
end
end

function give_up(message)
% An error is not enough, since the optimiser may catch it and go on.
file = fopen(fullfile(getenv('METARAIL_RUN'), 'failure'), 'w');
fprintf(file, '%s', message);
fclose(file);
exit(1);
end
