// A Unity component that receives each fresh prediction once and in order. It needs NetMQ 4.
using System;
using System.Collections.Generic;
using NetMQ;
using NetMQ.Sockets;
using UnityEngine;

public class BciClient : MonoBehaviour
{
    // JsonUtility has no null: without a prediction, `label` is empty and `reason` says why.
    [Serializable]
    public class Prediction { public string session, label, hand, reason; public int seq; public double p_left, sent_s, age_s; }

    [Serializable]
    class Reply { public string session; public double now_s; public Prediction[] predictions; }

    public string host = "127.0.0.1";
    public int port = 5556;
    public double maxAge = 1;  // seconds; an older prediction is skipped, and counted in nStale
    public int nStale;
    public event Action<Prediction> Predicted;

    SubscriberSocket subscriber;
    DealerSocket requests;
    List<string> frames = new List<string>();
    string session;
    int seq;

    void OnEnable()
    {
        AsyncIO.ForceDotNet.Force();
        subscriber = new SubscriberSocket($">tcp://{host}:{port}");
        subscriber.Subscribe("prediction ");
        subscriber.Subscribe("status ");
        requests = new DealerSocket($">tcp://{host}:{port + 1}");
    }

    void Update()
    {
        while (subscriber.TryReceiveFrameString(out string frame))
        {
            // A status has `session` and `seq` too, so it also shows what was missed.
            var message = JsonUtility.FromJson<Prediction>(frame.Substring(frame.IndexOf(' ') + 1));
            if (message.session != session) { session = message.session; seq = 0; }
            if (message.seq > seq) Ask();
        }
        while (requests.TryReceiveMultipartStrings(ref frames))
        {
            var reply = JsonUtility.FromJson<Reply>(frames[2]);
            if (reply.session != session || reply.predictions == null) continue;
            if (reply.now_s == 0)
                throw new NotSupportedException("This bci-rt does not tell the age of its predictions. Update it.");
            foreach (var prediction in reply.predictions) Take(prediction, reply.now_s, long.Parse(frames[0]));
        }
    }

    // A message may have waited in its socket for any time, so only a reply can show an age.
    // The frame before the empty one comes back with the reply.
    void Ask()
    {
        if (requests.TrySendFrame(DateTime.UtcNow.Ticks.ToString(), more: true))
            requests.SendMoreFrameEmpty().SendFrame($"{{\"request\":\"since\",\"seq\":{seq}}}");
    }

    void Take(Prediction prediction, double now_s, long askedTicks)
    {
        if (prediction.seq != seq + 1) return;
        seq++;
        // The reply was stamped after it was asked for, so this can only overstate the age.
        // The wall clock, unlike a Stopwatch, goes on while the computer sleeps.
        double waited = new TimeSpan(DateTime.UtcNow.Ticks - askedTicks).TotalSeconds;
        double age = prediction.age_s + now_s - prediction.sent_s + waited;
        if (waited >= 0 && age <= maxAge) Predicted?.Invoke(prediction);
        else nStale++;
    }

    void OnDisable()
    {
        subscriber.Dispose();
        requests.Dispose();
        NetMQConfig.Cleanup(false);  // or the editor hangs at its next start
    }
}
