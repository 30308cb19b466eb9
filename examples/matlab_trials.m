% Start trials from MATLAB or Octave and wait for each answer, through JeroMQ. It needs no LSL.
% Start the service first: bci-rt run --model model.json --markers none
% Asking with `since` needs no subscription, and can never miss a prediction.

max_age = 1;  % seconds; an older answer is not acted on

javaaddpath('jeromq.jar');
context = javaObject('org.zeromq.ZContext');
socket = context.createSocket(3);  % REQ
socket.setReceiveTimeOut(2000);
socket.setLinger(0);
socket.connect('tcp://127.0.0.1:5557');

status = bci_request(socket, struct('request', 'status'));
assert(isfield(status, 'now_s'), 'This bci-rt does not tell the age of its answers. Update it.');
seq = status.seq;
for cue = {'left', 'right', 'right', 'left'}  % or the markers of any other classes
    % Show the cue here, and mark it at once.
    bci_request(socket, struct('request', 'mark', 'marker', cue{1}));
    reply.predictions = [];
    while isempty(reply.predictions)
        pause(0.005);
        asked = tic;
        reply = bci_request(socket, struct('request', 'since', 'seq', seq));
        assert(strcmp(reply.session, status.session), 'The service was restarted.');
    end
    answer = reply.predictions(end);
    seq = answer.seq;
    % The reply was stamped after `asked`, so this can only overstate the age.
    age = answer.age_s + reply.now_s - answer.sent_s + toc(asked);
    if isempty(age) || age > max_age
        fprintf('%s: too old\n', cue{1});
    elseif isempty(answer.label)  % null decodes as empty
        fprintf('%s: %s\n', cue{1}, answer.reason);
    else
        fprintf('%s: %s\n', cue{1}, answer.label);
    end
    pause(1);
end
context.close();
